//! What clauses, queries and built-ins mean.

use burn_amc::program::Program;

use super::assert_answers;

/// The values of `X` in the solutions of a goal, in standard order.
#[track_caller]
fn solutions(goal: &str) -> String {
    let program = Program::parse(&format!("inc(A,B) :- B is A+1. small(A) :- A < 2. s(X) :- {goal}."));
    let answers = program.and_then(|program| program.query("s(X)")).unwrap_or_else(|e| panic!("{e}"));
    answers.iter().map(|answer| &answer.atom[2..answer.atom.len() - 1]).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_ground_instance_of_a_clause_is_its_own_variable() {
    assert_answers("0.5::a. 0.5::a. query(a).", &[("a", 0.75)]);
    assert_answers("c(1). c(2). 0.5::a :- c(_). query(a).", &[("a", 0.75)]);
    assert_answers("c(1). c(2). 0.5::a :- c(1) ; c(2). query(a).", &[("a", 0.5)]);
    assert_answers("c(_) :- fail. 0.5::a :- \\+c(X). query(a).", &[("a", 0.5)]);
    assert_answers("0.5::f(_). a :- f(1), f(1), f(2). query(a).", &[("a", 0.25)]);
}

#[test]
fn a_disjunction_chooses_at_most_one_head() {
    assert_answers(
        "P::a(P); 1/4::b(P) <- member(P, [0.5]). both :- a(_), b(_). none :- not a(_), not(b(_)).
         query(a(_)). query(both). query(none).",
        &[("a(0.5)", 0.5), ("both", 0.0), ("none", 0.25)],
    );
}

#[test]
fn a_negated_head_inhibits_its_atom() {
    assert_answers("0.5::a(1). 0.3::b. 0.5::\\+a(_) :- b. query(a(_)).", &[("a(1)", 0.425)]);
}

#[test]
fn learnable_probabilities_have_their_initial_values() {
    assert_answers("t(0.3)::a. t(0.2)::b; t(0.7)::c. query(a). query(c).", &[("a", 0.3), ("c", 0.7)]);
}

#[test]
fn queries_may_be_derived_negated_repeated_or_without_a_proof() {
    assert_answers(
        "0.2::p(2). 0.1::p(1). r(_) :- fail.
         query(p(X)) :- between(2,3,X). query(p(_)). query(\\+p(1)). query(r(_)).",
        &[("p(2)", 0.2), ("p(3)", 0.0), ("p(1)", 0.1), ("\\+p(1)", 0.9), ("r(X2)", 0.0)],
    );
}

#[test]
fn impossible_and_negated_answers_are_listed_as_problog_does() {
    assert_answers(
        "0.2::a. 0.5::b. s(1) :- a, \\+a. s(2) :- a, b, \\+a. query(s(_)). query(not a).",
        &[("s(2)", 0.0), ("\\+a", 0.8)],
    );
}

#[test]
fn a_certain_answer_with_variables_also_proves_its_instances() {
    assert_answers("0.5::p(1). p(_). query(p(_)).", &[("p(X2)", 1.0), ("p(1)", 1.0)]);
}

#[test]
fn a_negated_query_and_evidence_range_over_their_instances() {
    assert_answers("0.5::p(1). 0.2::p(2). query(\\+p(_)).", &[("\\+p(1)", 0.5), ("\\+p(2)", 0.8)]);
    assert_answers("0.5::p(1). 0.2::p(2). evidence(p(_)). query(p(2)).", &[("p(2)", 1.0)]);
}

#[test]
fn heads_that_were_rounded_up_are_normalised() {
    assert_answers("0.5::a; 0.500001::b. query(a).", &[("a", 0.5 / 1.000001)]);
}

#[test]
fn an_unknown_predicate_may_be_made_to_fail() {
    assert_answers(":- unknown(fail). a :- b. c :- \\+ b. query(a). query(c).", &[("a", 0.0), ("c", 1.0)]);
}

#[test]
fn a_program_may_define_its_own_all_and_once() {
    assert_answers(
        "all(1,2,3). all(4,5,6). once(x). 0.5::a :- all(_,_,_), once(_). query(a).",
        &[("a", 0.75)],
    );
}

#[test]
fn evidence_has_several_spellings() {
    let program = "0.5::a. 0.5::b. c :- a ; b. query(a).";
    for (evidence, expected) in [
        ("evidence(c).", 2.0 / 3.0),
        ("evidence(c, true). evidence(\\+b).", 1.0),
        ("evidence(X, false) :- X = c.", 0.0),
        ("evidence(c, none).", 0.5),
    ] {
        assert_answers(&format!("{program} {evidence}"), &[("a", expected)]);
    }
}

#[test]
fn negation_of_a_certain_goal_ends_a_search() {
    assert_answers(
        "0.5::e(1,2). 0.5::e(2,1). 0.5::e(2,3).
         walk(X,X,_). walk(X,Y,Seen) :- e(X,Z), \\+ member(Z,Seen), walk(Z,Y,[Z|Seen]).
         query(walk(1,3,[1])).",
        &[("walk(1,3,[1])", 0.25)],
    );
}

#[test]
fn negation_need_only_be_stratified_once_ground() {
    assert_answers(
        "0.5::move(1,2). 0.5::move(2,3). win(X) :- move(X,Y), \\+ win(Y). query(win(_)).",
        &[("win(1)", 0.25), ("win(2)", 0.5)],
    );
}

#[test]
fn a_programs_own_definition_replaces_the_librarys() {
    assert_answers(
        ":- use_module(library(lists)). select(mine,_,_). q(X,P) :- select(X,[1],_), permutation([1],P).
         query(q(_,_)).",
        &[("q(mine,[1])", 1.0)],
    );
}

#[test]
fn terms_are_written_as_problog_does_and_read_back() {
    for (written, printed) in [
        ("[a,b|c]", "[a, b | c]"),
        ("f( 'A b' , \"s\" )", "f('A b',\"s\")"),
        ("'it''s'", "'it\\'s'"),
        ("[+,-,*,/]", "[+, -, *, /]"),
        ("['+','-'|[]]", "['+', '-']"),
        ("[1.0, 1e-7, 1.0E22, .5, 0x1F, - 1]", "[1.0, 1e-07, 1e+22, 0.5, 31, -1]"),
        ("2*(3+4)-(5-6)", "2*(3+4)-(5-6)"),
        ("(2^3)*(-2)^2", "(2^3)*(-2^2)"),
        ("(a,b,c)", "(a, b, c)"),
        ("(1 is 2 mod x)", "1 is 2 mod x"),
        ("a: -1", "a: -1"),
        ("f(-a,not(b),été) /* c */", "f(-a,not(b),été)"),
    ] {
        assert_eq!(solutions(&format!("X=({written})")), printed);
        assert_eq!(solutions(&format!("({written}) == ({printed}), X = same")), "same");
    }
}

#[test]
fn arithmetic_follows_problog() {
    for (expression, value) in [
        ("4/2", "2.0"),
        ("-7//2", "-4"),
        ("-7 mod 2", "1"),
        ("7.5 mod -2", "-0.5"),
        ("2**10", "1024"),
        ("2** -1", "0.5"),
        ("-2**2", "-4"),
        ("-2^2", "4"),
        ("2- -2^2", "-2"),
        ("-(2^2)", "-4"),
        ("2^3*2", "64"),
        ("2^12/2/3", "4.0"),
        ("2^3^2", "512"),
        ("2**2^3", "64"),
        ("2^2**3", "256"),
        // ProbLog refuses these, which keep the value that Prolog gives them.
        ("2*3^2", "18"),
        ("2*3^2*2", "36"),
        ("1-2-3*-1", "2"),
        ("0.1+0.2", "0.3"),
        ("round(2.5)+integer(2.9)+ceiling(0.1)", "5"),
        ("max(1,2.0)", "2.0"),
        ("(1<<4) \\/ 3 xor 1", "18"),
        ("sqrt(16)*cos(0)", "4.0"),
        ("1e-200*1e-100", "1e-300"),
    ] {
        assert_eq!(solutions(&format!("X is {expression}")), value, "{expression}");
    }
}

#[test]
fn built_ins_and_the_library_have_their_solutions() {
    for (goal, expected) in [
        ("between(1,3,X), X =\\= 2.0", "1 3"),
        ("between(3,1,X)", ""),
        ("member(X,[f(a),b,\"s\",2,1.5,f(a,a),g(a)])", "1.5 2 \"s\" b f(a) g(a) f(a,a)"),
        ("member(X,[1,a,1.0,f(_)]), atomic(X), \\+ float(X), X \\= a", "1"),
        ("length([a|X],2), X = [b]", "[b]"),
        ("f(a,b) =.. [_|L], X =.. [g|L]", "g(a,b)"),
        ("functor(X,f,2), arg(1,X,a), arg(2,X,b)", "f(a,b)"),
        ("succ(A,3), plus(A,X,7)", "5"),
        ("atom_number('12',X)", "12"),
        ("G = inc(1), call(G,X), H = true, H", "2"),
        ("sort([b,a,b],X) ; msort([b,a,b],X)", "[a, b] [a, b, b]"),
        ("append(X,_,[1,2])", "[] [1] [1, 2]"),
        ("append([[1],[],[2]],X)", "[1, 2]"),
        ("select(_,[1,2],X)", "[1] [2]"),
        ("select(1,[0,1],a,X) ; selectchk(1,[1,2,1],X)", "[0, a] [2, 1]"),
        ("memberchk(X,[1,2]) ; last([3,4],X) ; nextto(5,X,[5,6])", "1 4 6"),
        ("nth0(1,[a,b],X) ; nth1(X,[a,b],b)", "2 b"),
        ("reverse([1,2],X) ; flatten([[1,[]],[[3]]],X)", "[1, 3] [2, 1]"),
        ("permutation([1,2],X)", "[1, 2] [2, 1]"),
        ("numlist(2,4,L), (sum_list(L,X) ; max_list(L,X) ; min_list(L,X))", "2 4 9"),
        ("list_to_set([b,a,b],X), is_set(X)", "[b, a]"),
        ("delete([1,2,1],1,X) ; subtract([3,4],[4],X)", "[2] [3]"),
        ("union([1,2],[2,3],X) ; intersection([1,2],[2,3],X)", "[1, 2, 3] [2]"),
        ("prefix(X,[1,2]), same_length(X,[_]), subset(X,[1])", "[1]"),
        ("maplist(inc,[1,2],X) ; foldl(plus,[1,2],4,X)", "7 [2, 3]"),
        ("include(small,[1,2],X) ; exclude(small,[1,2],X)", "[1] [2]"),
        ("findall(Y-Z, (member(Y,[c,a,c]), member(Z,[2,1]), Y-Z \\= a-1), X)", "[c-2, c-1, a-2, c-2, c-1]"),
        ("all(Y, member(Y,[b,a,b]), X) ; all(_, fail, X)", "[b, a]"),
        ("all_or_none(_, fail, X)", "[]"),
        ("findall(f(_), member(_,[1,2]), X), X = [f(a),f(b)]", "[f(a), f(b)]"),
        ("once(member(X,[2,1])) ; (member(X,[4,3]) -> true) ; (fail -> X = 5)", "2 4"),
        ("member(Y,[1,2,3]), (Y < 2 -> X = a ; Y < 3 -> member(X,[b,c]) ; X = d)", "a b c d"),
        ("N = 2, maplist([A,B]>>(B is A*N), [1,2], X)", "[2, 4]"),
        ("maplist(X/[A]>>(A = X), [7,7])", "7"),
        ("max_member([a,f(b),3],X) ; min_member([a,f(b),3],X) ; proper_length([a,b],X)", "2 3 f(b)"),
        ("selectchk(1,[0,1,1],a,X) ; make_list(2,z,X) ; head([h],X)", "h [0, a, 1] [z, z]"),
        ("zip([1],[a],P), unzip(P,_,X) ; sub_list([1,2,3],_,2,_,X)", "[1, 2] [2, 3] [a]"),
        (
            "enum_groups([(a,1),(b,2),(a,3)],K,V), X = K-V ; enum_groups([c,c],[4,5],_,X)",
            "a-[1, 3] b-[2] [4, 5]",
        ),
        ("groupby([[a,1],[a,2],[b,3]],X)", "[[a, [[2], [1]]], [b, [[3]]]]"),
        ("scanl(plus,[1,2],4,X) ; foldl_noinit(plus,[1,2,3],X)", "6 [5, 7]"),
        ("foldl([A,B,C,D]>>(D is A*B+C), [1,2], [3,4], 0, X)", "11"),
        ("convlist([A,B]>>(small(A), inc(A,B)), [1,2], X)", "[2]"),
        ("partition([A,O]>>compare(O,A,2), [3,1,2], L, E, G), X = L-E-G", "[1]-[2]-[3]"),
        ("member(X,[[1],[1,2]]), forall(member(Y,X), small(Y))", "[1]"),
    ] {
        assert_eq!(solutions(goal), expected, "{goal}");
    }
}

#[test]
fn a_weighted_selection_is_one_choice_per_identifier() {
    assert_answers(
        "p(X) :- select_weighted(id,[1,3],[a,b],X,_). both :- p(a), p(b).
         q :- select_uniform(1,[a,b,c,d],c,_), select_uniform(2,[a,b,c,d],c,_).
         query(p(_)). query(both). query(q).",
        &[("p(a)", 0.25), ("p(b)", 0.75), ("both", 0.0), ("q", 0.0625)],
    );
}
