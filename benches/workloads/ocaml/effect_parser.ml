(* OCaml has no higher-order effects, so [attempt] is a plain function of a thunk. *)
open Effect
open Effect.Deep

type _ t += Rest : int list t | Set_rest : int list -> unit t
exception Mismatch

let attempt parser =
  let saved = perform Rest in
  try Some (parser ()) with Mismatch -> perform (Set_rest saved); None

let plus = 10 and times = 11 and left_parenthesis = 12 and right_parenthesis = 13

let token wanted =
  match perform Rest with
  | next :: others when wanted next -> perform (Set_rest others); next
  | _ -> raise_notrace Mismatch

let exactly (wanted : int) = ignore (token (fun next -> next = wanted))

let rec number so_far =
  match attempt (fun () -> token (fun next -> next < 10)) with
  | Some digit -> number ((so_far * 10) + digit)
  | None -> so_far

let rec atom () =
  let nested () = exactly left_parenthesis; let value = sum (product (atom ())) in exactly right_parenthesis; value in
  match attempt nested with Some value -> value | None -> number (token (fun next -> next < 10))

and product so_far =
  match attempt (fun () -> exactly times; atom ()) with
  | Some value -> product (so_far * value mod 10007)
  | None -> so_far

and sum so_far =
  match attempt (fun () -> exactly plus; product (atom ())) with
  | Some value -> sum ((so_far + value) mod 10007)
  | None -> so_far

let rec text depth after =
  if depth = 0 then 4 :: 2 :: after
  else
    let second = text (depth - 1) (right_parenthesis :: after) in
    left_parenthesis :: text (depth - 1) (plus :: (depth mod 10) :: 7 :: times :: second)

let rec rounds left tokens total =
  if left = 0 then total
  else (
    perform (Set_rest tokens);
    rounds (left - 1) tokens (total + try sum (product (atom ())) with Mismatch -> 0))

let main count =
  let input : int list ref = ref [] in
  try rounds count (text 10 []) 0 with
  | effect Rest, k -> continue k !input
  | effect Set_rest tokens, k -> input := tokens; continue k ()

let () = Printf.printf "%d\n" (main (int_of_string Sys.argv.(1)))
