type colour = Red | Black
type tree = Empty | Node of colour * tree * int * tree

let balance colour left key right =
  match (colour, left, key, right) with
  | Black, Node (Red, Node (Red, a, x, b), y, c), z, d
  | Black, Node (Red, a, x, Node (Red, b, y, c)), z, d
  | Black, a, x, Node (Red, Node (Red, b, y, c), z, d)
  | Black, a, x, Node (Red, b, y, Node (Red, c, z, d)) ->
    Node (Red, Node (Black, a, x, b), y, Node (Black, c, z, d))
  | _ -> Node (colour, left, key, right)

let insert tree (key : int) =
  let rec into = function
    | Empty -> Node (Red, Empty, key, Empty)
    | Node (colour, left, own, right) ->
      if key < own then balance colour (into left) own right
      else if key > own then balance colour left own (into right)
      else Node (colour, left, own, right)
  in
  match into tree with Node (_, left, own, right) -> Node (Black, left, own, right) | Empty -> Empty

let rec contains tree (key : int) =
  match tree with
  | Empty -> false
  | Node (_, left, own, right) -> if key < own then contains left key else key = own || contains right key

let rec total = function Empty -> 0 | Node (_, left, key, right) -> total left + key + total right

let rec go left seed tree found =
  if left = 0 then found + total tree
  else
    let next = seed * 48271 mod 2147483647 in
    let found = if contains tree (next mod 99991) then found + 1 else found in
    go (left - 1) next (insert tree (seed mod 100003)) found

let () = Printf.printf "%d\n" (go (int_of_string Sys.argv.(1)) 1 Empty 0)
