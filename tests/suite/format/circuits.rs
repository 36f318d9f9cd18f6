use burn_amc::circuit::NodeView;
use burn_amc::compile::Compiler;
use burn_amc::format::{self, Format, Reader, Writer};
use burn_amc::semiring::Prob;
use burn_amc::{Circuit, Formula, Variables, amc, compile};
use proptest::prelude::*;

use super::{C2D, D4, SDD, assert_refused, circuit, count, models, parse};
use crate::oracle::{World, assert_close, cases};

#[test]
fn circuits_that_are_not_smooth_get_the_right_gradients() {
    for (text, format) in [(D4, Format::D4), (C2D, Format::C2d), (SDD, Format::Sdd)] {
        assert_eq!((parse(text).format(), parse(text).warnings()), (format, &[][..]));
        let result = amc::gradient(&circuit(text), &Prob, &[0.5, 0.5, 0.9, 0.1, 0.2, 0.8]);
        assert_close(&result.literals, &[0.08, 0.8, 0.4, 0.8, 0.0, 0.55], 1e-12);
    }
}

#[test]
fn given_variables_that_a_circuit_does_not_mention_are_free() {
    for text in [D4, C2D, SDD] {
        let document = Reader::new().with_variable_count(5).parse(text).unwrap();
        assert_eq!(amc::model_count(&document.circuit(&Compiler::new()).unwrap()), 12u8.into());
    }
}

#[test]
fn constants_are_circuits() {
    assert_eq!(["t 1 0", "nnf 1 0 0\nA 0", "sdd 1\nT 0"].map(count), [1.0; 3]);
    assert_eq!(["f 1 0", "nnf 1 0 2\nO 0 0", "sdd 1\nF 0", "o 1 0\nf 2 0\n1 2 0"].map(count), [0.0; 4]);
}

#[test]
fn wrong_header_counts_are_warnings() {
    let c2d = ["nnf 6 6", "nnf 9 6", "nnf 7 5", "nnf 99 99"].map(|header| C2D.replace("nnf 7 6", header));
    let sdd = ["sdd 3", "sdd 99999999999"].map(|header| SDD.replace("sdd 10", header));
    for text in c2d.iter().chain(&sdd) {
        assert_eq!(count(text), 3.0);
        assert!(parse(text).warnings()[0].contains("header"));
    }
}

#[test]
fn a_circuit_cut_at_any_byte_is_refused() {
    for text in [D4, C2D, SDD, &SDD.replace("11 6 10 7", "11 6 7 10")] {
        let first_line = text.find('\n').unwrap();
        for end in first_line..text.len() - 1 {
            assert!(Reader::new().parse(&text[..end]).is_err(), "{:?} was read", &text[..end]);
        }
    }
}

#[test]
fn cycles_are_refused_with_their_line() {
    assert_refused("o 1 0\no 2 0\no 3 0\n1 2 1 0\n2 3 2 0\n3 2 3 0\n", 6, "cycle");
    assert_refused("o 1 0\n1 1 0\n", 2, "cycle");
    assert_refused("nnf 2 2 1\nL 1\nA 2 0 1\n", 3, "cycle");
    assert_refused("sdd 2\nT 1\nD 0 1 1 1 0\n", 3, "cycle");
}

#[test]
fn a_conjunction_that_is_not_decomposable_is_refused_with_its_line() {
    let cause = "not decomposable: two children of a conjunction mention variable `2`";
    assert_refused(D4.replace("1 2 3 0", "1 2 -2 0"), 6, cause);
    assert_refused(C2D.replace("A 2 3 5", "A 2 2 5"), 8, cause);
    assert_refused(SDD.replace("10 7", "10 3"), 12, cause);
}

#[test]
fn a_disjunction_that_is_not_deterministic_is_refused_with_its_line() {
    assert_refused("nnf 3 2 2\nL 1\nL 2\nO 0 2 0 1\n", 4, "not deterministic");
    assert_refused("nnf 3 2 1\nL 1\nL 1\nO 1 2 0 1\n", 4, "not deterministic");
    // The two children share one model in 2^80.
    let cube = |from: usize| (from..from + 40).map(|v| format!("{v} ")).collect::<String>();
    assert_refused(format!("o 1 0\nt 2 0\n1 2 {}0\n1 2 {}0\n", cube(1), cube(41)), 1, "not deterministic");
}

#[test]
fn other_faults_are_refused_with_their_line() {
    assert_refused(format!("$ c2d -in x.cnf {C2D}"), 1, "expected the header");
    assert_refused("o 1 0\n1 2 0\n", 2, "never declared");
    assert_refused("t 1 0\nf 1 0\n", 2, "already declared");
    assert_refused("t 1 0\nt 2 0\n1 2 0\n", 3, "constant");
    assert_refused("nnf 1 0 1\nL 0\n", 2, "a literal");
    assert_refused("nnf 2 1 1\nL 1\nA 4000000000 0\n", 3, "truncated");
    assert_refused("vtree 1\nL 0 1\n", 1, "vtree");
}

#[test]
fn a_circuit_deeper_than_the_stack_is_read_and_written() {
    const DEPTH: usize = 100_000;
    let mut text: String = (1..=DEPTH).map(|node| format!("o {node} 0\n")).collect();
    text += &format!("t {} 0\n", DEPTH + 1);
    text.extend((1..=DEPTH).map(|node| format!("{node} {} {node} 0\n", node + 1)));
    let again = circuit(Writer::new(&circuit(text)).to_bytes(Format::D4).unwrap());
    assert_eq!((again.variables().len(), amc::model_count(&again)), (DEPTH, 1u8.into()));
}

/// A circuit over Boolean variables, as c2d would write it.
fn to_c2d(circuit: &Circuit) -> String {
    let list =
        |nodes: &[u32]| nodes.iter().fold(nodes.len().to_string(), |list, node| format!("{list} {node}"));
    let (nodes, edges) = (circuit.node_count() + 1, circuit.edge_count() + 1);
    let mut text = format!("nnf {nodes} {edges} {}\n", circuit.variables().len());
    text.extend(circuit.nodes().map(|node| match node {
        NodeView::Literal(l) => format!("L {}{}\n", ["-", ""][l.value()], l.variable().index() + 1),
        NodeView::Sum(children) => format!("O 0 {}\n", list(children)),
        NodeView::Product(children) => format!("A {}\n", list(children)),
    }));
    text + &format!("A {}\n", list(circuit.roots()))
}

/// A truth table as a complete decision tree, which is an SDD on a right-linear vtree.
fn to_sdd(variables: usize, truth: &[bool]) -> String {
    let mut lines: Vec<String> = vec!["F 0".into(), "T 1".into()];
    let mut layer: Vec<usize> = truth.iter().map(|&value| value.into()).collect();
    for variable in (1..=variables).rev() {
        let [low, high] = [lines.len(), lines.len() + 1];
        lines.extend([format!("L {low} 0 -{variable}"), format!("L {high} 0 {variable}")]);
        let decide = |pair: &[usize]| {
            lines.push(format!("D {} 0 2 {low} {} {high} {}", lines.len(), pair[0], pair[1]));
            lines.len() - 1
        };
        layer = layer.chunks(2).map(decide).collect();
    }
    format!("sdd {}\n{}\n", lines.len(), lines.join("\n"))
}

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn d4_and_c2d_files_keep_the_models_with_categoricals_one_hot(seed: u64) {
        let mut world = World::new(seed, 3);
        let (formula, expected) = world.formula();
        let d4 = Writer::new(&compile(&world.vars, &formula)?).to_bytes(Format::D4)?;
        let document = Reader::new().with_variable_count(world.vars.column_count()).parse(d4)?;
        let imported = document.circuit(&Compiler::new())?;
        let one_hot = |model: &Vec<usize>| -> Vec<usize> {
            let variables = world.vars.as_slice().iter().zip(model);
            variables.flat_map(|(v, &k)| (v.values() - v.columns()..v.values()).map(move |j| (j == k).into())).collect()
        };
        let mut expected: Vec<Vec<usize>> = expected.iter().map(one_hot).collect();
        expected.sort();
        prop_assert_eq!(&models(&imported), &expected);
        prop_assert_eq!(models(&circuit(to_c2d(&imported))), expected);
    }

    #[test]
    fn an_sdd_has_the_models_of_its_truth_table(truth: [bool; 16]) {
        let rows = (0..16).filter(|&row| truth[row]);
        let expected: Vec<Vec<usize>> = rows.map(|row| (0..4).rev().map(|bit| row >> bit & 1).collect()).collect();
        prop_assert_eq!(models(&circuit(to_sdd(4, &truth))), expected);
    }
}

#[test]
fn names_in_a_drawing_stay_text() {
    let mut vars = Variables::new();
    let x = vars.boolean("a\"];\n\\N&lt;");
    let dot = Writer::new(&compile(&vars, &x.into()).unwrap()).to_bytes(Format::Dot).unwrap();
    assert!(str::from_utf8(&dot).unwrap().contains(r#"label="a\"];\n\\N&amp;lt;"];"#));
    assert_refused(dot, 1, "Graphviz");
}

#[test]
fn a_write_that_fails_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.nnf");
    format::write(&path, &circuit(D4)).unwrap();
    let two_roots =
        Compiler::new().compile_all(&Variables::new(), &[true, false].map(Formula::from)).unwrap();
    assert!(format::write(&path, &two_roots).unwrap_err().to_string().contains("one root"));
    assert!(format::write(folder.path().join("out.txt"), &two_roots).is_err());
    assert_eq!(count(std::fs::read(&path).unwrap()), 3.0);
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}
