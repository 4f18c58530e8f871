type term = Number of int | Variable of string | Sum of term * term | Product of term * term | Power of term * int
let rec sum left right =
  match left, right with
  | Number a, Number b -> Number ((a + b) mod 1000003)
  | Number 0, other | other, Number 0 -> other
  | Number a, Sum (Number b, rest) -> sum (Number ((a + b) mod 1000003)) rest
  | _ -> Sum (left, right)
let rec product left right =
  match left, right with
  | Number a, Number b -> Number (a * b mod 1000003)
  | Number 0, _ -> left
  | _, Number 0 -> right
  | Number 1, other -> other
  | other, Number _ -> product right other
  | Number a, Product (Number b, rest) -> product (Number (a * b mod 1000003)) rest
  | _ -> Product (left, right)
let rec derive term name =
  match term with
  | Number _ -> Number 0
  | Variable other -> Number (if String.equal other name then 1 else 0)
  | Sum (a, b) -> sum (derive a name) (derive b name)
  | Product (a, b) -> sum (product a (derive b name)) (product (derive a name) b)
  | Power (base, 1) -> derive base name
  | Power (base, n) -> product (product (Number n) (Power (base, n - 1))) (derive base name)
let rec weight = function
  | Number n -> n mod 7
  | Variable _ -> 1
  | Sum (a, b) -> 1 + weight a + weight b
  | Product (a, b) -> 2 + weight a + weight b
  | Power (base, _) -> 3 + weight base
let () =
  let x = Variable "x" and y = Variable "y" and total = ref 0 in
  for round = 0 to int_of_string Sys.argv.(1) - 1 do
    let term = ref (Product (Power (Sum (Product (x, x), y), 9), Power (Sum (Product (x, y), Number (round + 2)), 7))) in
    for _ = 1 to 8 do term := derive !term "x" done;
    total := !total + weight !term
  done;
  Printf.printf "%d\n" !total
