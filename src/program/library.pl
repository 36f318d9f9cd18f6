% The predicates that every program may call, unless it defines one of the same name and arity.
% So that such a definition changes nothing else, each calls only itself, built-ins and helpers,
% whose names start with $.

forall(Condition, Goal) :- \+ (call(Condition), \+ call(Goal)).

member(X, [X|_]).
member(X, [_|Xs]) :- member(X, Xs).

memberchk(X, Xs) :- '$first'(X, Xs).
'$first'(X, [X|_]).
'$first'(X, [Y|Ys]) :- X \= Y, '$first'(X, Ys).

append([], Ys, Ys).
append([X|Xs], Ys, [X|Zs]) :- append(Xs, Ys, Zs).

append([], []).
append([[]|Lists], Ys) :- append(Lists, Ys).
append([[X|Xs]|Lists], [X|Ys]) :- append([Xs|Lists], Ys).

prefix([], _).
prefix([X|Xs], [X|Ys]) :- prefix(Xs, Ys).

select(X, Xs, Rest) :- '$select'(X, Xs, Rest).
'$select'(X, [X|Xs], Xs).
'$select'(X, [Y|Ys], [Y|Rest]) :- '$select'(X, Ys, Rest).

select(X, [X|Xs], Y, [Y|Xs]).
select(X, [Z|Xs], Y, [Z|Ys]) :- select(X, Xs, Y, Ys).

selectchk(X, [X|Xs], Xs).
selectchk(X, [Y|Ys], [Y|Rest]) :- X \= Y, selectchk(X, Ys, Rest).

nextto(X, Y, [X,Y|_]).
nextto(X, Y, [_|Zs]) :- nextto(X, Y, Zs).

last([X], X).
last([_|Xs], X) :- last(Xs, X).

nth0(N, Xs, X) :- '$nth'(Xs, 0, N, X, _).
nth1(N, Xs, X) :- '$nth'(Xs, 1, N, X, _).
nth0(N, Xs, X, Rest) :- '$nth'(Xs, 0, N, X, Rest).
nth1(N, Xs, X, Rest) :- '$nth'(Xs, 1, N, X, Rest).
'$nth'([X|Xs], N, N, X, Xs).
'$nth'([Y|Ys], I, N, X, [Y|Rest]) :- (var(N) ; nonvar(N), I < N), J is I + 1, '$nth'(Ys, J, N, X, Rest).

reverse(Xs, Ys) :- '$reverse'(Xs, [], Ys).
'$reverse'([], Ys, Ys).
'$reverse'([X|Xs], Seen, Ys) :- '$reverse'(Xs, [X|Seen], Ys).

same_length([], []).
same_length([_|Xs], [_|Ys]) :- same_length(Xs, Ys).

permutation([], []).
permutation(Xs, [Y|Ys]) :- Xs = [_|_], '$select'(Y, Xs, Rest), permutation(Rest, Ys).

flatten(Tree, Xs) :- '$flatten'(Tree, [], Xs).
'$flatten'(X, Tail, Tail) :- X == [].
'$flatten'(X, Tail, Xs) :- nonvar(X), X = [Y|Ys], '$flatten'(Ys, Tail, Rest), '$flatten'(Y, Rest, Xs).
'$flatten'(X, Tail, [X|Tail]) :- var(X) ; X \= [], X \= [_|_].

msort(Xs, Sorted) :- '$msort'(Xs, Sorted).

numlist(High, High, [High]).
numlist(Low, High, [Low|Rest]) :- Low < High, Next is Low + 1, numlist(Next, High, Rest).

sum_list(Xs, Sum) :- '$fold'(Xs, '+', 0, Sum).
max_list([X|Xs], Max) :- '$fold'(Xs, max, X, Max).
min_list([X|Xs], Min) :- '$fold'(Xs, min, X, Min).
'$fold'([], _, Value, Value).
'$fold'([X|Xs], Function, A, Value) :- Step =.. [Function, A, X], B is Step, '$fold'(Xs, Function, B, Value).

is_set(Xs) :- sort(Xs, Set), length(Xs, N), length(Set, N).

list_to_set([], []).
list_to_set([X|Xs], [X|Set]) :- '$without'(Xs, [X], Rest), list_to_set(Rest, Set).

delete(Xs, X, Rest) :- '$without'(Xs, [X], Rest).
subtract(Xs, Ys, Rest) :- '$without'(Xs, Ys, Rest).
'$without'([], _, []).
'$without'([X|Xs], Ys, Rest) :- \+ \+ '$first'(X, Ys), '$without'(Xs, Ys, Rest).
'$without'([X|Xs], Ys, [X|Rest]) :- \+ '$first'(X, Ys), '$without'(Xs, Ys, Rest).

intersection([], _, []).
intersection([X|Xs], Ys, [X|Both]) :- '$first'(X, Ys), intersection(Xs, Ys, Both).
intersection([X|Xs], Ys, Both) :- \+ '$first'(X, Ys), intersection(Xs, Ys, Both).

union([], Ys, Ys).
union([X|Xs], Ys, All) :- '$first'(X, Ys), union(Xs, Ys, All).
union([X|Xs], Ys, [X|All]) :- \+ '$first'(X, Ys), union(Xs, Ys, All).

subset([], _).
subset([X|Xs], Ys) :- '$first'(X, Ys), subset(Xs, Ys).

% One random item of a list. Calls with the same identifier and list make the same choice.
select_uniform(Id, Xs, X, Rest) :- '$ones'(Xs, Weights), '$draw'(Id, Weights, Xs, X, Rest).
select_weighted(Id, Weights, Xs, X, Rest) :- '$draw'(Id, Weights, Xs, X, Rest).
select_weighted(Id, Pairs, X, Rest) :- '$unzip'(Pairs, Weights, Xs), '$draw'(Id, Weights, Xs, X, Rest).
'$ones'([], []).
'$ones'([_|Xs], [1|Ones]) :- '$ones'(Xs, Ones).
'$unzip'([], [], []).
'$unzip'([(W,X)|Pairs], [W|Ws], [X|Xs]) :- '$unzip'(Pairs, Ws, Xs).
'$draw'(Id, Ws, [X|Xs], X, Xs) :- '$takes_first'(Id, Ws, [X|Xs]).
'$draw'(Id, [W|Ws], [Y|Ys], X, [Y|Rest]) :- \+ '$takes_first'(Id, [W|Ws], [Y|Ys]), '$draw'(Id, Ws, Ys, X, Rest).
W/Total::'$takes_first'(_, [W|Ws], _) :- '$fold'(Ws, '+', W, Total), Total > 0.

maplist(_, []).
maplist(Goal, [X|Xs]) :- call(Goal, X), maplist(Goal, Xs).
maplist(_, [], []).
maplist(Goal, [X|Xs], [Y|Ys]) :- call(Goal, X, Y), maplist(Goal, Xs, Ys).
maplist(_, [], [], []).
maplist(Goal, [X|Xs], [Y|Ys], [Z|Zs]) :- call(Goal, X, Y, Z), maplist(Goal, Xs, Ys, Zs).

foldl(_, [], Value, Value).
foldl(Goal, [X|Xs], A, Value) :- call(Goal, X, A, B), foldl(Goal, Xs, B, Value).

include(Goal, Xs, In) :- '$partition'(Goal, Xs, In, _).
exclude(Goal, Xs, Out) :- '$partition'(Goal, Xs, _, Out).
partition(Goal, Xs, In, Out) :- '$partition'(Goal, Xs, In, Out).
'$partition'(_, [], [], []).
'$partition'(Goal, [X|Xs], [X|In], Out) :- call(Goal, X), '$partition'(Goal, Xs, In, Out).
'$partition'(Goal, [X|Xs], In, [X|Out]) :- \+ call(Goal, X), '$partition'(Goal, Xs, In, Out).
