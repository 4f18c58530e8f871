joined([], Back, Back).
joined([Item|Rest], Back, [Item|Tail]) :- joined(Rest, Back, Tail).

splits(Whole, Count) :- findall(Front-Back, joined(Front, Back, Whole), All), length(All, Count).

rounds(0, _, Total, Total) :- !.
rounds(Left, Whole, Before, Total) :-
    splits(Whole, Count), After is Before + Count, Fewer is Left - 1, rounds(Fewer, Whole, After, Total).

answer(Size, Total) :- numlist(0, 199, Whole), rounds(Size, Whole, 0, Total).
