//! The paper's running example, `(x ∨ y) ∧ z`, and its gradient in every semiring.
//!
//! Add `--features obdd` for the row of decision diagrams.

use burn_amc::semiring::*;
use burn_amc::{Circuit, Variables, amc, compile};

/// Returns one semiring's row of the table: its name, the count, and ∇AMC for each literal.
fn row<S: Semiring>(
    name: &str,
    circuit: &Circuit,
    semiring: S,
    labels: &[S::Element],
    show: impl Fn(&S::Element) -> String,
) -> Vec<String> {
    let result = amc::gradient(circuit, &semiring, labels);
    [name.to_owned(), show(&result.count)].into_iter().chain(result.literals.iter().map(show)).collect()
}

fn main() -> burn_amc::Result<()> {
    let mut vars = Variables::new();
    let [x, y, z] = vars.booleans(["x", "y", "z"]);
    let circuit = compile(&vars, &((x | y) & z))?;
    let p: [f64; 6] = [0.5, 0.5, 0.9, 0.1, 0.2, 0.8]; // ¬x, x, ¬y, y, ¬z, z

    let names: Vec<String> = vars.literals().map(|literal| vars.literal_name(literal)).collect();
    let number = |value: &f64| format!("{value:.3}");
    let entropy = p.map(|p| Dual::new(p, -p * p.ln()));
    let unknowns: Vec<Polynomial> = (0..p.len()).map(Polynomial::unknown).collect();
    let header =
        ["", "AMC"].map(String::from).into_iter().chain(names.iter().map(|name| format!("∇ {name}")));
    print_table(&[
        header.collect(),
        row("Bool", &circuit, Bool, &[true; 6], bool::to_string),
        row("Nat", &circuit, Nat, &vec![Nat.one(); 6], BigUint::to_string),
        row("Prob", &circuit, Prob, &p, number),
        row("Log", &circuit, Log, &p.map(f64::ln), number),
        row("Viterbi", &circuit, Viterbi, &p, number),
        row("Tropical", &circuit, Tropical, &p.map(f64::ln), number),
        row("Fuzzy", &circuit, Fuzzy, &p, number),
        row("Grad", &circuit, Grad, &entropy, |dual| format!("({:.2}, {:.2})", dual.value, dual.tangent)),
        row("Sens", &circuit, Sens, &unknowns, |polynomial| polynomial.render(|i| names[i].clone())),
        #[cfg(feature = "obdd")]
        {
            let obdd = Obdd::new(&vars)?;
            row("OBDD", &circuit, obdd.clone(), &obdd.labels(), |diagram| paths(diagram, &names))
        },
    ]);
    Ok(())
}

/// Formats a decision diagram as the disjunction of its paths to true.
#[cfg(feature = "obdd")]
fn paths(diagram: &Bdd, names: &[String]) -> String {
    let paths = diagram.sat_clauses().map(|path| {
        let literals =
            path.to_values().into_iter().map(|(bit, on)| names[2 * bit.to_index() + usize::from(on)].clone());
        literals.collect::<Vec<String>>().join("&")
    });
    if diagram.is_false() { "false".to_owned() } else { paths.collect::<Vec<String>>().join(" | ") }
}

fn print_table(rows: &[Vec<String>]) {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    for row in rows {
        let cells = row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column)));
        println!("{}", cells.collect::<String>().trim_end());
    }
}
