among(House, [House|_]).
among(House, [_|Rest]) :- among(House, Rest).

left_of(Left, Right, [Left, Right|_]).
left_of(Left, Right, [_|Rest]) :- left_of(Left, Right, Rest).

beside(One, Other, Street) :- left_of(One, Other, Street) ; left_of(Other, One, Street).

owner(Nation) :-
    Street = [house(_, norwegian, _, _, _), _, house(_, _, _, milk, _), _, _],
    among(house(red, english, _, _, _), Street),
    among(house(_, spanish, dog, _, _), Street),
    among(house(green, _, _, coffee, _), Street),
    among(house(_, ukrainian, _, tea, _), Street),
    left_of(house(ivory, _, _, _, _), house(green, _, _, _, _), Street),
    among(house(_, _, snails, _, chess), Street),
    among(house(yellow, _, _, _, bridge), Street),
    beside(house(_, _, _, _, darts), house(_, _, fox, _, _), Street),
    beside(house(_, _, _, _, bridge), house(_, _, horse, _, _), Street),
    among(house(_, _, _, juice, go), Street),
    among(house(_, japanese, _, _, poker), Street),
    beside(house(_, norwegian, _, _, _), house(blue, _, _, _, _), Street),
    among(house(_, Nation, zebra, _, _), Street).

answer(Size, Count) :- findall(Nation, (between(1, Size, _), owner(Nation)), All), length(All, Count).
