//! What is particular to GPUs and to a remote server.

#[cfg(feature = "wgpu")]
mod gpu;

use std::sync::Mutex;

use burn::prelude::*;
use burn_amc::logic::{Sum, exactly};
use burn_amc::{CircuitOp, Estimator, Labels, SemanticLossConfig, Variables, compile};

use crate::backend::with_gradient;
use crate::oracle::assert_close;

/// What the crate has logged. Tests share it, so each looks for lines that only it can cause.
static LOG: Mutex<Vec<String>> = Mutex::new(Vec::new());

struct Recorder;

impl log::Log for Recorder {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target().starts_with("burn_amc")
    }
    fn log(&self, record: &log::Record<'_>) {
        if self.enabled(record.metadata()) {
            LOG.lock().unwrap().push(record.args().to_string());
        }
    }
    fn flush(&self) {}
}

fn logged(pattern: &str) -> Vec<String> {
    if log::set_logger(&Recorder).is_ok() {
        log::set_max_level(log::LevelFilter::Debug);
    }
    LOG.lock().unwrap().iter().filter(|line| line.contains(pattern)).cloned().collect()
}

/// Values and gradients of every kind of pass, twice over, on `bits + 1` variables.
fn results(device: &Device, bits: usize, rows: usize) -> Vec<f64> {
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", bits);
    let total = vars.categorical("total", 4);
    let rule = Sum::of(&x).equals(total) | exactly(bits - 1, &x);
    let op = CircuitOp::new(&compile(&vars, &rule).unwrap());
    let config = SemanticLossConfig::new()
        .with_estimator(Estimator::IndeCateR { samples: 70 })
        .with_seed(0)
        .with_zero_infinity(true);
    let sampled = config.init_with_circuit(op.circuit()).unwrap();

    let device = device.clone().autodiff();
    let logits: Vec<f32> = (0..rows * bits).map(|i| (i as f32).sin() - 2.0).collect();
    let logits = || Tensor::<2>::from_data(TensorData::new(logits.clone(), [rows, bits]), &device);
    let totals = Tensor::<1, Int>::arange(0..rows as i64, &device).remainder_scalar(4).reshape([rows, 1]);
    let labels = |logits| Labels::logits(logits).given(&[total], totals.clone());
    let passes = (0..2).flat_map(|_| {
        [
            with_gradient(logits(), |x| op.log_count(labels(x))),
            with_gradient(logits(), |x| op.marginals(labels(x)).square()),
            with_gradient(logits(), |x| op.entropy(labels(x))),
            with_gradient(logits(), |x| sampled.forward_no_reduction(labels(x))),
        ]
    });
    passes.flat_map(|(values, gradient)| [values, gradient].concat()).collect()
}

#[cfg(feature = "remote-websocket")]
#[test]
fn a_server_on_loopback_gives_the_local_gradients_and_gets_a_circuit_once() {
    use burn::remote::RemoteHost;
    use burn::server::{CustomOpRegistry, RemoteServer, WebSocketTransport};

    logged("");
    let mut registry = CustomOpRegistry::<burn::backend::Flex>::new();
    burn_amc::register_remote_ops(&mut registry);
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let host = RemoteHost::websocket(&format!("ws://{}", listener.local_addr().unwrap()));
    let server = RemoteServer::new([Device::flex()]).with_custom_ops(registry);
    std::thread::spawn(move || server.serve(WebSocketTransport::from_listener(listener)).unwrap());

    let remote = Device::remote_options(&host).init().unwrap();
    assert_close(&results(&remote, 9, 5), &results(&Device::flex(), 9, 5), 1e-6);
    // One for the op, and one for the loss.
    assert_eq!(logged("sending").len(), 2);

    let mut vars = Variables::new();
    let rule = exactly(1, vars.boolean_vec("x", 3));
    let [there, here] = [remote.clone(), Device::flex()].map(|device| {
        let loss = SemanticLossConfig::new()
            .with_estimator(Estimator::IndeCateR { samples: 9 })
            .with_seed(0)
            .init(&vars, &rule)
            .unwrap();
        with_gradient(Tensor::zeros([2, 3], &device.autodiff()), |x| loss.forward_no_reduction(x))
    });
    assert_eq!(there, here);

    let x = vars.as_slice();
    let scores = burn_amc::logic::Scores::new().transitions(x).formula(x[0]);
    let [there, here] = [remote.clone(), Device::flex()].map(|device| {
        let (device, config) = (device.autodiff(), burn_amc::nn::ConstrainedOutputConfig::new());
        let layer = config.init_with_scores(&vars, &rule, &scores, &device).unwrap();
        let layer = layer.with_scores(Tensor::from_floats([0.5, -1.0, 2.0, 0.0, 1.0], &device));
        let losses = layer.forward_no_reduction(
            Tensor::<2>::ones([1, 3], &device),
            Tensor::from_ints([[1, 0, 0]], &device),
        );
        let slopes = layer.scores().unwrap().grad(&losses.clone().sum().backward()).unwrap();
        [losses, slopes].map(crate::backend::read)
    });
    assert_eq!(there, here);

    // Automata for each row, with shared and predicted scores and an event.
    let mut open = Variables::new();
    let tags = open.open_sequence("tag", 3);
    let scores =
        burn_amc::logic::Scores::new().end(&tags).predicted(burn_amc::logic::Scores::new().start(&tags));
    let rows = ["O.*", ".*I"].map(|own| burn_amc::logic::Automaton::regex("OBI", own).unwrap());
    let [there, here] = [remote.clone(), Device::flex()].map(|device| {
        let (device, valid) = (device.autodiff(), burn_amc::logic::bio(&tags, &["O", "B", "I"]));
        let shared = burn_amc::RuleConfig::new().init_with_scores(&open, &valid, &scores, &device).unwrap();
        let rule = shared.per_row(&rows).unwrap();
        let event = rule.event(burn_amc::logic::regex(&tags, "OBI", ".B.*")).unwrap();
        with_gradient(Tensor::<2>::ones([2, 12], &device).cumsum(1) / 8.0, |x| {
            let labels = Labels::from(x.clone()).with_scores(x.reshape([2, 4, 3]));
            rule.condition(labels.with_lengths(Tensor::from_ints([4, 3], &device))).log_prob_of_event(&event)
        })
    });
    assert!(there == here && here.0.iter().all(|log| (-9.0..0.0).contains(log)));

    let parts = [x[0] | x[1], x[1] | x[2], !x[0] | !x[2]];
    let config = SemanticLossConfig::new().with_estimator(Estimator::Parts { rounds: 3 });
    let loss = config.init_with_parts(&vars, &parts).unwrap();
    let [there, here] = [remote, Device::flex()].map(|device| {
        with_gradient(Tensor::ones([2, 3], &device.autodiff()), |x| loss.forward_no_reduction(x))
    });
    assert_eq!(there, here);
}
