let word length seed = Array.init length (fun i -> (i * i * seed + i * 31 + seed) mod 1009 mod 7)
let next_row (above : int array) letter (other : int array) =
  let row = Array.make (Array.length above) (above.(0) + 1) in
  for j = 1 to Array.length above - 1 do
    let replaced = above.(j - 1) + (if other.(j - 1) = letter then 0 else 1) in
    row.(j) <- Int.min replaced (Int.min above.(j) row.(j - 1) + 1)
  done;
  row
let distance one other =
  let top = Array.init (Array.length other + 1) Fun.id in
  (Array.fold_left (fun row letter -> next_row row letter other) top one).(Array.length other)
let () =
  let length = int_of_string Sys.argv.(1) in
  Printf.printf "%d\n" (distance (word length 17) (word length 29))
