//! Requests that no client of this crate would make, on a server of the test's own.

use std::panic::{AssertUnwindSafe, catch_unwind};

use burn::backend::ir::{HandleContainer, TensorId, TensorIr, TensorStatus};
use burn::backend::ops::{FloatTensorOps, IntTensorOps};
use burn::backend::{Dispatch, Flex};
use burn::remote::RemoteHost;
use burn::server::{RemoteServer, WebSocketTransport};
use burn::tensor::{Device, Int, Shape, Tensor, TensorData};

use super::*;
use crate::compile::Compiler;
use crate::kernel::{Binding, Encoding, Logic, Observed, Query, Sampling};
use crate::logic::{Variables, exactly};

/// Compiles "exactly one of `bits` variables is true" into a circuit with `roots` copies of that root.
fn constraint(bits: usize, roots: usize) -> Arc<Constraint> {
    let mut vars = Variables::new();
    let rule = exactly(1, vars.boolean_vec("x", bits));
    Constraint::new(Logic::Circuit(Compiler::new().compile_all(&vars, &vec![rule; roots]).unwrap()))
}

fn pass(constraint: Arc<Constraint>, query: Query, mode: Mode) -> Pass {
    let observed = vec![Observed { variable: 0, labelled: true, in_condition: None }];
    let layout = constraint.layout(Binding { observed, ..Binding::new(Encoding::Logits) }).unwrap();
    Pass::new(constraint, layout, query, mode)
}

/// Runs a pass on tensors of zeros, with `words` sent as its constraint. Returns its first value, if it succeeds.
fn ask(device: &Device, pass: &Pass, words: Vec<i32>, [input, evidence]: [[usize; 2]; 2]) -> Option<f32> {
    let shape = [1, words.len()];
    let words = Tensor::<2, Int>::from_data(TensorData::new(words, shape), (device, DType::I32));
    let input = Tensor::<2>::zeros(input, device).into_dispatch();
    let evidence = Tensor::<2, Int>::zeros(evidence, device).into_dispatch();
    let outputs = Dispatch::amc_pass(
        input.clone(),
        input.clone(),
        input,
        evidence,
        words.into_dispatch(),
        pass.clone(),
    );
    Tensor::<2>::from_dispatch(outputs.0).try_into_data().ok()?.iter().next()
}

#[test]
fn a_malformed_request_ends_only_its_own_clients_work() {
    let mut registry = CustomOpRegistry::<Flex>::new();
    register_remote_ops(&mut registry);
    let sampled = |samples, query| Pass {
        sampling: Some(Sampling { samples, is_unbiased: false }),
        ..pass(constraint(3, 1), query, Mode::Values)
    };
    let good = pass(constraint(3, 1), Query::LogCount, Mode::Values);
    let (words, shapes) = (|pass: &Pass| wire::encode_constraint(&pass.constraint), [[2, 3], [2, 1]]);
    let with = |pass: Pass, shapes| (words(&pass), pass, shapes);
    let dimacs = wire::pack(&std::collections::BTreeMap::from([("Circuit", "p cnf 3 1\n1 2 3 0\n")]));
    let faults = [
        with(sampled(0, Query::LogCount), shapes),
        with(sampled(usize::MAX, Query::LogCount), shapes),
        with(sampled(4, Query::Entropy), shapes),
        with(pass(constraint(3, 1), Query::KlDivergence, Mode::Values), shapes),
        with(pass(constraint(1, 1), Query::Sample, Mode::Pullback), [[2, 1], [2, 1]]),
        with(pass(constraint(3, 2), Query::Marginals, Mode::Values), shapes),
        with(pass(constraint(3, 2), Query::LogCount, Mode::Pullback), shapes),
        with(good.clone(), [[2, 4], [2, 1]]),
        with(good.clone(), [[2, 3], [3, 1]]),
        (dimacs, good.clone(), shapes),
        (vec![7; 40], good.clone(), shapes),
    ];

    // Each device of the server has its own session, so it stands in for a separate client.
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let host = RemoteHost::websocket(&format!("ws://{}", listener.local_addr().unwrap()));
    let server = RemoteServer::new(vec![Device::flex(); faults.len() + 1]).with_custom_ops(registry);
    std::thread::spawn(move || server.serve(WebSocketTransport::from_listener(listener)).unwrap());
    let connect = |index: usize| Device::remote_options(&host).device_index(index).init().unwrap();
    let bystander = connect(0);
    for (index, (sent, pass, own_shapes)) in faults.into_iter().enumerate() {
        let client = connect(index + 1);
        let answer = catch_unwind(AssertUnwindSafe(|| ask(&client, &pass, sent, own_shapes)));
        assert_eq!(answer.ok().flatten(), None, "fault {index}");
        let count = ask(&bystander, &good, words(&good), shapes).expect("the server goes on");
        assert!((count - 0.25f32.ln()).abs() < 1e-6, "after fault {index}");
    }
}

#[test]
fn the_real_shapes_are_checked_and_not_the_declared_ones() {
    let pass = pass(constraint(3, 1), Query::LogCount, Mode::Values);
    let words = wire::encode_constraint(&pass.constraint);
    let run = |real_evidence: usize| {
        let shapes = [[2, 3], [2, 3], [2, 3], [2, 1], [1, words.len()]];
        let declared: [TensorIr; 5] = std::array::from_fn(|i| TensorIr {
            id: TensorId::new(i as u64),
            shape: Shape::from(shapes[i]),
            status: TensorStatus::ReadOnly,
            dtype: if i < 3 { DType::F32 } else { DType::I32 },
        });
        let (mut handles, device) = (HandleContainer::new(), Default::default());
        for tensor in &declared[..3] {
            let zeros = Flex::float_from_data(TensorData::new(vec![0f32; 6], [2, 3]), &device);
            handles.register_float_tensor::<Flex>(&tensor.id, zeros);
        }
        let evidence = TensorData::new(vec![0; real_evidence], [real_evidence, 1]);
        for (tensor, data) in declared[3..].iter().zip([evidence, TensorData::new(words.clone(), shapes[4])])
        {
            handles.register_int_tensor::<Flex>(&tensor.id, Flex::int_from_data(data, &device));
        }
        let mut ids = (5..).map(TensorId::new);
        let (operation, mut verdict) = (custom::describe(declared, &pass, || ids.next().unwrap()), None);
        _ = catch_unwind(AssertUnwindSafe(|| {
            custom::execute::<Flex>(&mut handles, &operation, |inputs| {
                verdict.insert(checked_pass(&operation, inputs)).clone().unwrap()
            });
        }));
        verdict.unwrap()
    };
    assert!(run(2).is_ok());
    assert!(run(1).unwrap_err().contains("other shapes"));
}

#[test]
fn the_cache_is_bounded_by_bytes_and_keeps_what_is_in_use() {
    let (small, large) = ([(); 3].map(|()| constraint(3, 1)), constraint(300, 1));
    let (mut cache, room) = (Cache::default(), 2 * small[0].bytes());
    assert!(large.bytes() > room);
    cache.keep(large.clone(), room);
    assert!(cache.take(large.id()).is_some());
    cache.keep(large.clone(), room);
    small.iter().for_each(|small| cache.keep(small.clone(), room));
    assert!(cache.take(large.id()).is_none());
    assert!(small.iter().all(|small| cache.take(small.id()).is_some()));
}
