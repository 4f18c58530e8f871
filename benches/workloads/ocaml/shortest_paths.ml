module Waiting = Set.Make (struct
  type t = int * int
  let compare (a, b) (c, d) = match Int.compare a c with 0 -> Int.compare b d | order -> order
end)
let cost cell = 1 + cell * cell mod 1013 mod 9
let neighbours side cell =
  let row = cell / side and column = cell mod side in
  [ (row - 1, column); (row + 1, column); (row, column - 1); (row, column + 1) ]
  |> List.filter (fun (r, c) -> r >= 0 && r < side && c >= 0 && c < side)
  |> List.map (fun (r, c) -> r * side + c)
let rec explore side best waiting =
  match Waiting.min_elt_opt waiting with
  | None -> ()
  | Some ((distance, cell) as first) ->
    let waiting = Waiting.remove first waiting in
    let visit waiting next =
      let through = distance + cost next in
      if through < best.(next) then (best.(next) <- through; Waiting.add (through, next) waiting) else waiting in
    explore side best (if distance > best.(cell) then waiting else List.fold_left visit waiting (neighbours side cell))
let () =
  let side = int_of_string Sys.argv.(1) in
  let best = Array.make (side * side) max_int in
  best.(0) <- 0;
  explore side best (Waiting.singleton (0, 0));
  Printf.printf "%d\n" (Array.fold_left ( + ) 0 best)
