% The predicates that every program may call, unless it defines one of the same name and arity.
% So that such a definition changes nothing else, each calls only itself, built-ins and helpers,
% whose names start with $.

forall(Condition, Goal) :- \+ (call(Condition), \+ call(Goal)).

member(X, Xs) :- '$member'(X, Xs).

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

selectchk(X, [X|Xs], Y, [Y|Xs]).
selectchk(X, [Z|Xs], Y, [Z|Ys]) :- X \= Z, selectchk(X, Xs, Y, Ys).

head([X|_], X).

proper_length(Xs, N) :- nonvar(Xs), '$count'(Xs, 0, N).
'$count'([], N, N).
'$count'([_|Xs], I, N) :- nonvar(Xs), J is I + 1, '$count'(Xs, J, N).

make_list(0, _, []).
make_list(N, X, [X|Xs]) :- N > 0, M is N - 1, make_list(M, X, Xs).

% Splits Xs into the lists Before, Part and After, where Part has Length items.
sub_list(Xs, Before, Length, After, Part) :- '$split'(Before, Rest, Xs), '$split'(Part, After, Rest), length(Part, Length).
'$split'([], Ys, Ys).
'$split'([X|Xs], Ys, [X|Zs]) :- '$split'(Xs, Ys, Zs).

zip(Xs, Ys, Pairs) :- '$unzip'(Pairs, Xs, Ys).
unzip(Pairs, Xs, Ys) :- '$unzip'(Pairs, Xs, Ys).

% Enumerates each distinct Key with the Group of its values.
enum_groups(Keys, Values, Key, Group) :- '$without_repeats'(Keys, Set), '$member'(Key, Set), '$of_key'(Keys, Values, Key, Group).
enum_groups(Pairs, Key, Group) :-
    '$sides'(Pairs, Keys, Values), '$without_repeats'(Keys, Set), '$member'(Key, Set), '$of_key'(Keys, Values, Key, Group).
'$sides'([], [], []).
'$sides'([Pair|Pairs], [K|Ks], [V|Vs]) :- arg(1, Pair, K), arg(2, Pair, V), '$sides'(Pairs, Ks, Vs).
'$of_key'([], [], _, []).
'$of_key'([K|Ks], [V|Vs], Key, Group) :- (K == Key, Group = [V|Rest] ; K \== Key, Group = Rest), '$of_key'(Ks, Vs, Key, Rest).

% Groups consecutive rows by their first item. A group is [Key, Tails], with the rows' tails in reverse order.
groupby(Rows, Groups) :- '$runs'(Rows, [], Groups).
'$runs'([], [], []).
'$runs'([[Key|Tail]], Tails, [[Key,[Tail|Tails]]]).
'$runs'([[Key|Tail],[Key|Next]|Rows], Tails, Groups) :- '$runs'([[Key|Next]|Rows], [Tail|Tails], Groups).
'$runs'([[Key|Tail],[New|Next]|Rows], Tails, [[Key,[Tail|Tails]]|Groups]) :- Key \= New, '$runs'([[New|Next]|Rows], [], Groups).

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

max_member(Xs, Max) :- sort(Xs, Sorted), '$split'(_, [Max], Sorted).
min_member(Xs, Min) :- sort(Xs, [Min|_]).

is_set(Xs) :- sort(Xs, Set), length(Xs, N), length(Set, N).

list_to_set(Xs, Set) :- '$without_repeats'(Xs, Set).
'$without_repeats'([], []).
'$without_repeats'([X|Xs], [X|Set]) :- '$without'(Xs, [X], Rest), '$without_repeats'(Rest, Set).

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

% Picks one random item of a list. Calls with the same identifier and list make the same choice.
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
maplist(_, [], [], [], []).
maplist(Goal, [W|Ws], [X|Xs], [Y|Ys], [Z|Zs]) :- call(Goal, W, X, Y, Z), maplist(Goal, Ws, Xs, Ys, Zs).

convlist(_, [], []).
convlist(Goal, [X|Xs], Ys) :- (call(Goal, X, Y), Ys = [Y|Rest] ; \+ call(Goal, X, _), Ys = Rest), convlist(Goal, Xs, Rest).

foldl(_, [], Value, Value).
foldl(Goal, [X|Xs], A, Value) :- call(Goal, X, A, B), foldl(Goal, Xs, B, Value).
foldl(_, [], [], Value, Value).
foldl(Goal, [X|Xs], [Y|Ys], A, Value) :- call(Goal, X, Y, A, B), foldl(Goal, Xs, Ys, B, Value).
foldl(_, [], [], [], Value, Value).
foldl(Goal, [X|Xs], [Y|Ys], [Z|Zs], A, Value) :- call(Goal, X, Y, Z, A, B), foldl(Goal, Xs, Ys, Zs, B, Value).
foldl(_, [], [], [], [], Value, Value).
foldl(Goal, [W|Ws], [X|Xs], [Y|Ys], [Z|Zs], A, Value) :- call(Goal, W, X, Y, Z, A, B), foldl(Goal, Ws, Xs, Ys, Zs, B, Value).

foldl_noinit(_, [], []).
foldl_noinit(_, [Value], Value).
foldl_noinit(Goal, [A,X|Xs], Value) :- call(Goal, X, A, B), foldl_noinit(Goal, [B|Xs], Value).

% As in ProbLog, the results leave the starting value out.
scanl(_, [], _, []).
scanl(Goal, [X|Xs], A, [B|Bs]) :- call(Goal, X, A, B), scanl(Goal, Xs, B, Bs).
scanl(_, [], [], _, []).
scanl(Goal, [X|Xs], [Y|Ys], A, [B|Bs]) :- call(Goal, X, Y, A, B), scanl(Goal, Xs, Ys, B, Bs).
scanl(_, [], [], [], _, []).
scanl(Goal, [X|Xs], [Y|Ys], [Z|Zs], A, [B|Bs]) :- call(Goal, X, Y, Z, A, B), scanl(Goal, Xs, Ys, Zs, B, Bs).
scanl(_, [], [], [], [], _, []).
scanl(Goal, [W|Ws], [X|Xs], [Y|Ys], [Z|Zs], A, [B|Bs]) :- call(Goal, W, X, Y, Z, A, B), scanl(Goal, Ws, Xs, Ys, Zs, B, Bs).

include(Goal, Xs, In) :- '$partition'(Goal, Xs, In, _).
exclude(Goal, Xs, Out) :- '$partition'(Goal, Xs, _, Out).
partition(Goal, Xs, In, Out) :- '$partition'(Goal, Xs, In, Out).
'$partition'(_, [], [], []).
'$partition'(Goal, [X|Xs], [X|In], Out) :- call(Goal, X), '$partition'(Goal, Xs, In, Out).
'$partition'(Goal, [X|Xs], In, [X|Out]) :- \+ call(Goal, X), '$partition'(Goal, Xs, In, Out).

partition(_, [], [], [], []).
partition(Goal, [X|Xs], Less, Equal, Greater) :-
    call(Goal, X, Order),
    '$place'(Order, X, Less-Equal-Greater, Ls-Es-Gs),
    partition(Goal, Xs, Ls, Es, Gs).
'$place'('<', X, [X|Ls]-Es-Gs, Ls-Es-Gs).
'$place'('=', X, Ls-[X|Es]-Gs, Ls-Es-Gs).
'$place'('>', X, Ls-Es-[X|Gs], Ls-Es-Gs).
