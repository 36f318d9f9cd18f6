//! Compares the op with the same circuit evaluated layer by layer in Burn's own tensor ops, under autodiff.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use burn::prelude::*;
use burn_amc::circuit::NodeView;
use burn_amc::logic::{Sum, all_different, exactly, simple_path};
use burn_amc::{Circuit, CircuitOp, Error, Formula, Labels, Result, Variables, compile};

use crate::measure::{geometric_mean, input, millis, step};

/// The gates of one depth, kind and width, with their children's rows in the layer below.
struct Group {
    is_sum: bool,
    width: usize,
    children: Tensor<1, Int>,
}

/// The gates of one depth, and the rows of the layer below that are passed on because later layers need them.
struct Layer {
    groups: Vec<Group>,
    passed: Option<Tensor<1, Int>>,
}

fn layers(circuit: &Circuit, device: &Device) -> Vec<Layer> {
    let (mut depths, mut last_use) = (Vec::<usize>::new(), vec![0; circuit.node_count()]);
    let mut by_depth = BTreeMap::<usize, BTreeMap<(bool, usize), Vec<(usize, &[u32])>>>::new();
    for (node, view) in circuit.nodes().enumerate() {
        let (NodeView::Sum(children) | NodeView::Product(children)) = view else {
            depths.push(0);
            continue;
        };
        let depth =
            1 + children.iter().map(|&child| depths[child as usize]).max().expect("no gate is a constant");
        depths.push(depth);
        children.iter().for_each(|&child| last_use[child as usize] = depth.max(last_use[child as usize]));
        let key = (matches!(view, NodeView::Sum(_)), children.len());
        by_depth.entry(depth).or_default().entry(key).or_default().push((node, children));
    }
    let mut live: Vec<usize> = (0..circuit.variables().literal_count()).collect();
    let mut row_of = vec![0; circuit.node_count()];
    let layers = by_depth.into_iter().map(|(depth, groups)| {
        (0..).zip(&live).for_each(|(row, &node)| row_of[node] = row);
        let rows = |nodes: &mut dyn Iterator<Item = usize>| {
            Tensor::from_ints(&nodes.map(|node| row_of[node]).collect::<Vec<i32>>()[..], device)
        };
        live.retain(|&node| last_use[node] > depth);
        let passed = (!live.is_empty()).then(|| rows(&mut live.iter().copied()));
        live.extend(groups.values().flatten().map(|gate| gate.0));
        let groups = groups.into_iter().map(|((is_sum, width), gates)| Group {
            is_sum,
            width,
            children: rows(&mut gates.iter().flat_map(|gate| gate.1).map(|&child| child as usize)),
        });
        Layer { groups: groups.collect(), passed }
    });
    layers.collect()
}

fn evaluate(layers: &[Layer], labels: Tensor<2>) -> Tensor<2> {
    let batch = labels.dims()[0];
    layers.iter().fold(labels.transpose(), |below, layer| {
        let gates = layer.groups.iter().map(|group| {
            let shape = [group.children.dims()[0] / group.width, group.width, batch];
            let children = below.clone().select(0, group.children.clone()).reshape(shape);
            if !group.is_sum {
                return children.sum_dim(1).squeeze_dim(1);
            }
            let top = children.clone().detach().max_dim(1);
            ((children - top.clone()).exp().sum_dim(1).log() + top).squeeze_dim(1)
        });
        let passed = layer.passed.iter().map(|rows| below.clone().select(0, rows.clone()));
        Tensor::cat(passed.chain(gates).collect(), 0)
    })
}

fn grid_paths(vars: &mut Variables) -> Formula {
    let pairs =
        (0..16).flat_map(|a| [(a % 4 < 3).then_some((a, a + 1)), (a < 12).then_some((a, a + 4))]).flatten();
    let edges: Vec<_> = pairs.map(|(a, b)| (a, b, vars.boolean(format!("{a}-{b}")))).collect();
    simple_path(&edges, &vars.boolean_vec("endpoint", 16))
}

/// A logger that adds up the launch counts in the GPU kernel's log messages.
struct Launches(AtomicUsize);

impl log::Log for Launches {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target().starts_with("burn_amc")
    }

    fn log(&self, record: &log::Record<'_>) {
        let line = self.enabled(record.metadata()).then(|| record.args().to_string());
        let count = line.and_then(|line| line.split_once(" launches")?.0.parse().ok());
        self.0.fetch_add(count.unwrap_or(0), Ordering::Relaxed);
    }

    fn flush(&self) {}
}

pub(crate) fn run() -> Result<()> {
    static LAUNCHES: Launches = Launches(AtomicUsize::new(0));
    let name = std::env::var("AMC_BENCH_DEVICE").unwrap_or_else(|_| "flex".into());
    let device =
        crate::device::parse(&name).map_err(|why| Error::Invalid(format!("AMC_BENCH_DEVICE: {why}")))?;
    log::set_logger(&LAUNCHES).map_err(|cause| Error::Invalid(cause.to_string()))?;
    type Rule = fn(&mut Variables) -> Formula;
    let rules: [(&str, Rule); 4] = [
        ("sum of 4 digits", |vars| {
            Sum::of(vars.categorical_vec("digit", 4, 10)).equals(vars.categorical("sum", 37))
        }),
        ("paths in a 4×4 grid", grid_paths),
        ("permutations of 10", |vars| all_different(&vars.categorical_vec("item", 10, 10))),
        ("20 of 100", |vars| exactly(20, vars.boolean_vec("x", 100))),
    ];
    println!("Forward and backward on {name}.\n");
    println!(
        "| circuit | edges | batch | op (ms) | tape (ms) | ratio | op's GPU launches |\n|---|--:|--:|--:|--:|--:|--:|"
    );
    let mut ratios = [Vec::new(), Vec::new()];
    for (name, rule) in rules {
        let mut vars = Variables::new();
        let rule = rule(&mut vars);
        let circuit = compile(&vars, &rule)?;
        let (op, layers) = (CircuitOp::new(&circuit), layers(&circuit, &device));
        for (batch, ratios) in [1, 128].into_iter().zip(&mut ratios) {
            let labels = input(batch, vars.literal_count(), &device);
            let ours = || step(&labels, |labels| op.log_count(Labels::log_weights(labels)));
            let theirs = || step(&labels, |labels| evaluate(&layers, labels));
            log::set_max_level(log::LevelFilter::Debug);
            assert!(ours().all_close(theirs(), None, Some(1e-3)), "the gradients of {name} differ");
            log::set_max_level(log::LevelFilter::Off);
            let (ours, theirs, launches) =
                (millis(ours), millis(theirs), LAUNCHES.0.swap(0, Ordering::Relaxed));
            ratios.push(theirs / ours);
            println!(
                "| {name} | {} | {batch} | {ours:.3} | {theirs:.2} | {:.1} | {launches} |",
                circuit.edge_count(),
                theirs / ours
            );
        }
    }
    let [one, many] = ratios.map(|ratios| geometric_mean(&ratios));
    println!("\nThe op is {one:.1}× faster at batch 1, and {many:.1}× at batch 128 (geometric means).");
    Ok(())
}
