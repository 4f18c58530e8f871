open Effect
open Effect.Deep

type _ t += Pause : unit t | Swap : int -> int t
type task = Finished of int | Paused of (unit, task) continuation

let rec worker name turns total =
  if turns = 0 then total
  else
    let received = perform (Swap ((name + total) mod 1000)) in
    perform Pause;
    worker name (turns - 1) (total + received)

let start name turns = match worker name turns 0 with total -> Finished total | effect Pause, k -> Paused k

let rec schedule ready later total =
  match ready with
  | Finished result :: rest -> schedule rest later (total + result)
  | Paused k :: rest -> schedule rest (continue k () :: later) total
  | [] -> (match later with [] -> total | _ -> schedule (List.rev later) [] total)

let main turns =
  let mailbox = ref 0 in
  try schedule (List.init 5000 (fun name -> start name turns)) [] 0 with
  | effect Swap fresh, k -> let old = !mailbox in mailbox := fresh; continue k old

let () = Printf.printf "%d\n" (main (int_of_string Sys.argv.(1)))
