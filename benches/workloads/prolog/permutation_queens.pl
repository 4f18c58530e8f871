pick(Item, [Item|Rest], Rest).
pick(Item, [First|Rest], [First|Tail]) :- pick(Item, Rest, Tail).

arrangement([], []).
arrangement([First|Rest], [Item|Tail]) :- pick(Item, [First|Rest], Others), arrangement(Others, Tail).

unthreatened([], _, _).
unthreatened([Other|Rest], Row, Distance) :-
    abs(Row - Other) =\= Distance, Next is Distance + 1, unthreatened(Rest, Row, Next).

safe([]).
safe([Row|Rest]) :- unthreatened(Rest, Row, 1), safe(Rest).

answer(Size, Count) :-
    Last is Size - 1, numlist(0, Last, Numbers),
    findall(Rows, (arrangement(Numbers, Rows), safe(Rows)), All), length(All, Count).
