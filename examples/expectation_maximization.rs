//! Recovers the parameters of a small Bayesian network from data with a third of its cells missing.
//!
//! Each row of a conditional probability table is an independent Boolean variable, a coin. The formula sets each node
//! to the coin that its parents select.

use burn_amc::logic::Literal;
use burn_amc::{Variables, amc, compile};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const TRUTH: [(&str, f64); 7] = [
    ("P(cloudy)", 0.4),
    ("P(rain | cloudy)", 0.8),
    ("P(rain | clear)", 0.2),
    ("P(sprinkler | cloudy)", 0.1),
    ("P(sprinkler | clear)", 0.5),
    ("P(wet | rain or sprinkler)", 0.9),
    ("P(wet | neither)", 0.05),
];

fn main() -> burn_amc::Result<()> {
    let mut vars = Variables::new();
    let coins = vars.booleans(TRUTH.map(|(name, _)| name));
    let nodes @ [cloudy, rain, sprinkler, wet] = vars.booleans(["cloudy", "rain", "sprinkler", "wet"]);
    let watered = rain | sprinkler;
    let network = cloudy.iff(coins[0])
        & rain.iff((cloudy & coins[1]) | (!cloudy & coins[2]))
        & sprinkler.iff((cloudy & coins[3]) | (!cloudy & coins[4]))
        & wet.iff((&watered & coins[5]) | (!&watered & coins[6]));
    let circuit = compile(&vars, &network)?;

    // The formula defines the nodes, so both of a node's literals have the weight one.
    let weights_of =
        |heads: [f64; 7]| heads.iter().flat_map(|p| [1.0 - p, *p]).chain([1.0; 8]).collect::<Vec<f64>>();
    let mut rng = StdRng::seed_from_u64(0);
    let worlds = amc::sample(&circuit, &weights_of(TRUTH.map(|(_, p)| p)), 5000, &mut rng)?;
    let observe = |world: &Vec<usize>| {
        nodes.iter().filter(|_| rng.random_bool(2.0 / 3.0)).map(|node| node.is(world[node.index()])).collect()
    };
    let observations: Vec<Vec<Literal>> = worlds.iter().map(observe).collect();

    let mut weights = weights_of([0.5; 7]);
    for round in 0..=60 {
        let step = amc::em_step(&circuit, &weights, &coins, &observations)?;
        if round % 10 == 0 {
            println!("round {round:2}: log-likelihood {:.2}", step.log_likelihood);
        }
        weights = step.weights;
    }
    println!("\n{:28}true  learned", "");
    for (coin, (name, truth)) in coins.iter().zip(TRUTH) {
        println!("{name:28}{truth:.2}  {:.3}", weights[vars.literal_index(coin.is(1))]);
    }
    Ok(())
}
