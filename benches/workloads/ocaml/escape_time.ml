let rec escape x y real imaginary steps =
  if steps = 100 || (real *. real) +. (imaginary *. imaginary) > 4.0 then steps
  else escape x y ((real *. real) -. (imaginary *. imaginary) +. x) ((2.0 *. real *. imaginary) +. y) (steps + 1)

let main side =
  let place index = (3.0 *. float_of_int index /. float_of_int side) -. 1.5 in
  let indices = List.init side Fun.id in
  let add_row total row =
    List.fold_left (fun total column -> total + escape (place column -. 0.5) (place row) 0.0 0.0 0) total indices
  in
  List.fold_left add_row 0 indices

let () = Printf.printf "%d\n" (main (int_of_string Sys.argv.(1)))
