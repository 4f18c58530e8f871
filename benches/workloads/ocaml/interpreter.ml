open Effect
open Effect.Deep

type term =
  | Number of int
  | Variable of int
  | Add of term * term
  | Multiply of term * term
  | Modulo of term * term
  | If_zero of term * term * term
  | Let of term * term
  | Repeat of term * term * term
  | Emit of term
  | Catch of term * term

type _ t += Variables : int list t | Step : unit t | Output : int -> unit t

let rec nth values index =
  match values with [] -> 0 | value :: rest -> if index = 0 then value else nth rest (index - 1)

let rec with_value value body =
  let inner = value :: perform Variables in
  try evaluate body with effect Variables, k -> continue k inner

and evaluate term =
  perform Step;
  match term with
  | Number n -> n
  | Variable index -> nth (perform Variables) index
  | Add (left, right) -> let a = evaluate left in a + evaluate right
  | Multiply (left, right) -> let a = evaluate left in a * evaluate right
  | Modulo (left, right) ->
    let a = evaluate left in
    let b = evaluate right in
    if b = 0 then raise_notrace Division_by_zero else a mod b
  | If_zero (test, yes, no) -> if evaluate test = 0 then evaluate yes else evaluate no
  | Let (value, body) -> with_value (evaluate value) body
  | Repeat (count, start, body) ->
    let rec go left value = if left = 0 then value else go (left - 1) (with_value value body) in
    let count = evaluate count in
    go count (evaluate start)
  | Emit inner -> let value = evaluate inner in perform (Output value); value
  | Catch (body, otherwise) -> (try evaluate body with Division_by_zero -> evaluate otherwise)

let program rounds =
  let next = Modulo (Add (Multiply (Variable 0, Number 75), Number 74), Number 65537) in
  let report = Catch (Emit (Modulo (Variable 1, Modulo (Variable 0, Number 16))), Number 1) in
  Repeat (Number rounds, Number 1, Let (next, If_zero (report, Variable 0, Add (Variable 0, Number 2))))

let main rounds =
  let emitted = ref 0 and steps = ref 0 in
  let value =
    try evaluate (program rounds) with
    | Division_by_zero -> 0
    | effect Variables, k -> continue k []
    | effect Step, k -> incr steps; continue k ()
    | effect Output n, k -> emitted := !emitted + n; continue k ()
  in
  value + !steps + !emitted

let () = Printf.printf "%d\n" (main (int_of_string Sys.argv.(1)))
