module Words = Map.Make (String)

let line seed =
  String.concat " " (List.init 12 (fun index -> "w" ^ string_of_int (((seed * 31) + (index * index * 977)) mod 5003)))

let count counts word =
  match Words.find_opt word counts with Some n -> Words.add word (n + 1) counts | None -> Words.add word 1 counts

let rec read left counts =
  if left = 0 then counts else read (left - 1) (List.fold_left count counts (String.split_on_char ' ' (line left)))

let () =
  let add total (word, n) = ((total * 31) + (String.length word * n)) mod 1000000007 in
  Printf.printf "%d\n" (List.fold_left add 0 (Words.bindings (read (int_of_string Sys.argv.(1)) Words.empty)))
