//! `amc grad`: AMC and ∇AMC in a semiring, with labels made from the file's weights.

use burn_amc::semiring::{
    Bool, Dual, Fuzzy, Grad, Log, Nat, Polynomial, Semiring, Sens, Tropical, WideFloat, WideProb,
};
use burn_amc::{Circuit, Error, Result, amc};
use clap::ValueEnum;
use serde_json::{Value, json};

use crate::input::Input;
use crate::report::{Report, escaped, plain};
use crate::session::Session;

/// The maximum number of terms that `--semiring sens` prints, over the polynomials of all literals.
const MOST_TERMS: usize = 1_000_000;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    input: Input,
    /// The semiring. A file without weights has the weight 1 on each literal
    #[arg(long, value_name = "NAME", default_value = "prob", ignore_case = true)]
    semiring: Name,
}

#[derive(Clone, Copy, ValueEnum)]
enum Name {
    /// Whether there is a model without a weight of zero
    Bool,
    /// Exact numbers of models, whatever the weights
    Nat,
    /// Weighted counts, of any sign and magnitude
    Prob,
    /// The natural logarithm of prob
    Log,
    /// The weight of the heaviest model
    Viterbi,
    /// The natural logarithm of viterbi
    Tropical,
    /// The best, over the models, of a model's smallest weight
    Fuzzy,
    /// Dual numbers with the labels (p, -p ln p): the count and the entropy, not conditioned
    Grad,
    /// Polynomials with one unknown per literal, whatever the weights
    Sens,
    /// Decision diagrams as biodivine-lib-bdd writes them, whatever the weights
    #[cfg(feature = "obdd")]
    Obdd,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Report> {
    let (document, circuit) = args.input.load_one_root(session)?;
    let ones = || vec![WideFloat::ONE; circuit.variables().literal_count()];
    let name = args.semiring.to_possible_value().expect("no name is skipped");
    let task = Task {
        circuit: &circuit,
        weights: document.weights().map_or_else(ones, <[_]>::to_vec),
        name: name.get_name(),
    };
    let scientific = |x: &WideFloat| x.to_string().into();
    let number = |x: &f64| Value::from(*x);
    Ok(match args.semiring {
        Name::Bool => task.report(&Bool, &task.support(), |&x| x.into()),
        Name::Nat => task.report(&Nat, &vec![Nat.one(); task.weights.len()], |x| x.to_string().into()),
        Name::Prob => task.report(&WideProb, &task.weights, scientific),
        Name::Log => task.report(&Log, &task.unsigned(WideFloat::ln)?, number),
        Name::Viterbi => task.report(&WideViterbi, &task.unsigned(|weight| weight)?, scientific),
        Name::Tropical => task.report(&Tropical, &task.unsigned(WideFloat::ln)?, number),
        Name::Fuzzy => task.report(&Fuzzy, &task.memberships()?, number),
        Name::Grad => task.entropy()?,
        Name::Sens => task.polynomials()?,
        #[cfg(feature = "obdd")]
        Name::Obdd => {
            let obdd = burn_amc::semiring::Obdd::new(circuit.variables())?;
            task.report(&obdd, &obdd.labels(), |x| x.to_string().into())
        }
    })
}

struct Task<'a> {
    circuit: &'a Circuit,
    weights: Vec<WideFloat>,
    name: &'a str,
}

impl Task<'_> {
    fn literal_names(&self) -> Vec<String> {
        let variables = self.circuit.variables();
        variables.literals().map(|literal| variables.literal_name(literal)).collect()
    }

    fn report<S: Semiring>(
        &self,
        semiring: &S,
        labels: &[S::Element],
        show: impl Fn(&S::Element) -> Value,
    ) -> Report {
        self.present(&amc::gradient(self.circuit, semiring, labels), show)
    }

    fn present<T>(&self, result: &amc::Gradient<T>, show: impl Fn(&T) -> Value) -> Report {
        // JSON has no −∞, which is the zero of log and tropical.
        let text = |value: &Value| match value {
            Value::Null => "-inf".into(),
            Value::String(number) if matches!(self.name, "prob" | "viterbi") => for_people(number),
            _ => plain(value),
        };
        let count = show(&result.count);
        let mut lines = vec![format!("count: {}", text(&count))];
        let mut gradient = Vec::new();
        for (literal, value) in self.literal_names().iter().zip(result.literals.iter().map(show)) {
            lines.push(format!("{}\t{}", escaped(literal, &[]), text(&value)));
            gradient.push(json!({ "literal": literal, "value": value }));
        }
        Report { lines, json: json!({ "semiring": self.name, "count": count, "gradient": gradient }) }
    }

    /// Refuses the first weight that `is_bad`.
    fn check(&self, needed: &str, is_bad: impl Fn(WideFloat) -> bool) -> Result<()> {
        let Some(position) = self.weights.iter().position(|&weight| is_bad(weight)) else {
            return Ok(());
        };
        let (literal, weight) = (&self.literal_names()[position], self.weights[position]);
        Err(Error::Invalid(format!(
            "the {} semiring needs weights {needed}, but `{literal}` has {weight}",
            self.name
        )))
    }

    fn support(&self) -> Vec<bool> {
        self.weights.iter().map(|&weight| weight != WideFloat::ZERO).collect()
    }

    fn unsigned<T>(&self, label: impl Fn(WideFloat) -> T) -> Result<Vec<T>> {
        self.check("that are not negative", WideFloat::is_negative)?;
        Ok(self.weights.iter().copied().map(label).collect())
    }

    fn floats(&self) -> Result<Vec<f64>> {
        self.check("within the range of f64", |weight| WideFloat::from(weight.to_f64()) != weight)?;
        self.unsigned(WideFloat::to_f64)
    }

    fn memberships(&self) -> Result<Vec<f64>> {
        self.check("from 0 to 1", |weight| !(0.0..=1.0).contains(&weight.to_f64()))?;
        self.floats()
    }

    /// Reports the count and entropy, and their gradient, in the Grad semiring. Its dual numbers are plain `f64`, so a
    /// pass in the Bool semiring tells a true zero from an underflow, which is an error.
    fn entropy(&self) -> Result<Report> {
        let label = |p: f64| Dual::new(p, if p == 0.0 { 0.0 } else { -p * p.ln() });
        let result =
            amc::gradient(self.circuit, &Grad, &self.floats()?.into_iter().map(label).collect::<Vec<_>>());
        let positive = amc::gradient(self.circuit, &Bool, &self.support());
        let fits = |(x, &positive): (&Dual, &bool)| x.value.is_normal() == positive && x.tangent.is_finite();
        if !result.literals.iter().zip(&positive.literals).chain([(&result.count, &positive.count)]).all(fits)
        {
            return Err(Error::Invalid(
                "the count is beyond the range of the grad semiring: use prob or log".into(),
            ));
        }
        Ok(self.present(&result, |x| json!([x.value, x.tangent])))
    }

    fn polynomials(&self) -> Result<Report> {
        if amc::model_count(self.circuit) * self.circuit.variables().len() > MOST_TERMS.into() {
            return Err(Error::Invalid(format!(
                "the sens semiring makes a term per model and variable, and here that is more than {MOST_TERMS}"
            )));
        }
        let names = self.literal_names();
        let labels: Vec<Polynomial> = (0..names.len()).map(Polynomial::unknown).collect();
        Ok(self.report(&Sens, &labels, |x| x.render(|literal| format!("w({})", names[literal])).into()))
    }
}

/// Rewrites a number from scientific notation to a plain decimal, if it is zero or its size is from 1e-4 up to 1e15.
fn for_people(scientific: &str) -> String {
    match scientific.parse::<f64>() {
        Ok(number) if (1e-4..1e15).contains(&number.abs()) => number.to_string(),
        _ if scientific == "0e0" => "0".into(),
        _ => scientific.into(),
    }
}

/// The Viterbi semiring `(max, ×)` over `WideFloat`, whose exponent has a far wider range than that of `f64`.
struct WideViterbi;

impl Semiring for WideViterbi {
    type Element = WideFloat;

    fn zero(&self) -> WideFloat {
        WideFloat::ZERO
    }

    fn one(&self) -> WideFloat {
        WideFloat::ONE
    }

    fn add(&self, a: &WideFloat, b: &WideFloat) -> WideFloat {
        if (*a - *b).is_negative() { *b } else { *a }
    }

    fn mul(&self, a: &WideFloat, b: &WideFloat) -> WideFloat {
        *a * *b
    }
}
