type vector = { x : float; y : float; z : float }
type sphere = { centre : vector; radius : float; shine : float }
let add a b = { x = a.x +. b.x; y = a.y +. b.y; z = a.z +. b.z }
let subtract a b = { x = a.x -. b.x; y = a.y -. b.y; z = a.z -. b.z }
let scale a k = { x = a.x *. k; y = a.y *. k; z = a.z *. k }
let dot a b = a.x *. b.x +. a.y *. b.y +. a.z *. b.z
let unit a = scale a (1.0 /. sqrt (dot a a))
let hit sphere origin direction =
  let offset = subtract sphere.centre origin in
  let along = dot offset direction in
  let square = along *. along -. dot offset offset +. sphere.radius *. sphere.radius in
  if square < 0.0 then None
  else let distance = along -. sqrt square in if distance > 0.001 then Some distance else None
let nearest scene origin direction =
  List.fold_left (fun best sphere ->
    match hit sphere origin direction, best with
    | None, _ -> best
    | Some distance, Some (least, _) when least <= distance -> best
    | Some distance, _ -> Some (distance, sphere)) None scene
let rec trace scene light origin direction bounces =
  match nearest scene origin direction with
  | None -> 0.1
  | Some (distance, sphere) ->
    let point = add origin (scale direction distance) in
    let normal = unit (subtract point sphere.centre) in
    let is_shaded = List.exists (fun other -> Option.is_some (hit other point light)) scene in
    let direct = if is_shaded then 0.0 else Float.max 0.0 (dot normal light) in
    if bounces = 0 then direct
    else
      let reflected = subtract direction (scale normal (2.0 *. dot direction normal)) in
      direct +. sphere.shine *. trace scene light point reflected (bounces - 1)
let () =
  let side = int_of_string Sys.argv.(1) in
  let scene = List.init 16 (fun i ->
    let centre = { x = float (i mod 4) -. 1.5; y = float (i / 4) -. 1.5; z = 4.0 +. float (i mod 3) } in
    { centre; radius = 0.55; shine = 0.2 +. 0.03 *. float i }) in
  let light = unit { x = -1.0; y = 2.0; z = -2.0 } and eye = { x = 0.0; y = 0.0; z = 0.0 } in
  let coordinate pixel = float pixel /. float side -. 0.5 in
  let total = ref 0.0 in
  for pixel = 0 to side * side - 1 do
    total := !total +. trace scene light eye (unit { x = coordinate (pixel mod side); y = coordinate (pixel / side); z = 1.0 }) 3
  done;
  Printf.printf "%.3f\n" !total
