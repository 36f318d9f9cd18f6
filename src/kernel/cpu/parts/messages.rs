//! One part's messages in belief propagation: the derivatives of its log count, which sum over its *other* variables.

use crate::kernel::Factors;
use crate::kernel::cpu::exact::{Precision, flow};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, Wide, one_by_one};
use crate::kernel::cpu::sweep::{backward, forward};

/// A product of labels whose exponents add up to more than this cannot underflow.
const SAFE_EXPONENT: f64 = -1000.0;
/// With labels that sum to one, a derivative above this has lost nothing to underflow.
const SMALLEST_TRUSTED: f64 = 1e-250;

/// The settings and working memory for computing a part's messages.
pub(super) struct Sender<'a> {
    pub(super) isa: Isa,
    pub(super) factors: &'a Factors,
    /// Whether to use the faster backprop by flows (shares of the count), which gives no message for a label of zero.
    pub(super) takes_flows: bool,
    pub(super) buffers: [&'a mut Buffer; 2],
}

impl Sender<'_> {
    /// Normalises a part's labels, and writes its messages: the derivatives of its log count. Returns its count.
    pub(super) fn send<const N: usize>(
        &mut self,
        circuit: usize,
        labels: &mut [Wide<N>],
        messages: &mut [Wide<N>],
    ) -> Wide<N> {
        let Self { isa, factors, takes_flows, .. } = *self;
        let (plan, variables) = (&factors.plans[circuit], factors.parts.circuits[circuit].variables());
        let least = isa.run(
            #[inline(always)]
            || {
                let mut least = Lanes::<N>::ZERO;
                for &variable in variables.as_slice() {
                    least = least + normalise(&mut labels[variables.literal_range(variable)]);
                }
                least
            },
        );
        if takes_flows && least.0.iter().all(|&least| least > SAFE_EXPONENT) {
            let flow = &factors.flows[circuit];
            let (root, [values, shares]) = (flow.roots()[0] as usize, &mut self.buffers);
            let values = values.view::<Lanes<N>>(flow.slots());
            as_lanes(isa, labels, values);
            flow::forward(isa, flow, values, shares, Precision::Double);
            let count = values[root];
            values.fill(Lanes::ZERO);
            // With the count as the root's flow, a literal's flow is its label times its derivative.
            values[root] = count;
            flow::backward::<Lanes<N>, N>(isa, flow, values, shares, Precision::Double);
            return renew(
                isa,
                messages,
                Wide::from_lanes(count),
                #[inline(always)]
                |literal| Wide::from_lanes(values[literal] * labels[literal].to_lanes().inverse()),
            );
        }
        let root = plan.roots()[0];
        let [values, slopes] = self.buffers.each_mut().map(|buffer| buffer.view::<Lanes<N>>(plan.slots()));
        as_lanes(isa, labels, values);
        forward(isa, plan, values);
        backward(isa, plan, values, &[(root, Lanes::ONE)], slopes);
        let is_sound = |lane: usize| {
            let mut results = slopes[..labels.len()].iter().chain([&values[root as usize]]);
            least.0[lane] > SAFE_EXPONENT || results.all(|x| x.0[lane] >= SMALLEST_TRUSTED)
        };
        if (0..N).all(is_sound) {
            let count = Wide::from_lanes(values[root as usize]);
            return renew(isa, messages, count, |l| Wide::from_lanes(slopes[l]));
        }
        let [values, slopes] = self.buffers.each_mut().map(|buffer| buffer.view::<Wide<N>>(plan.slots()));
        values[..labels.len()].copy_from_slice(labels);
        forward(isa, plan, values);
        backward(isa, plan, values, &[(root, Wide::ONE)], slopes);
        renew(isa, messages, values[root as usize], |literal| slopes[literal])
    }
}

/// Multiplies each of `values` by the message for its class. Neither this nor [`by_class`] fully normalises the
/// mantissas, since a part normalises its labels anyway.
#[inline(always)]
pub(super) fn hear<const N: usize>(values: &mut [Wide<N>], messages: &[Wide<N>], classes: &[u32]) {
    for (value, &class) in one_by_one(values.iter_mut().zip(classes)) {
        *value = value.term(messages[class as usize]).settled();
    }
}

/// Writes to `sums`, for each class, the sum of `first[v] · second[v]` over its values `v`.
#[inline(always)]
pub(super) fn by_class<const N: usize>(
    sums: &mut [Wide<N>],
    first: &[Wide<N>],
    second: &[Wide<N>],
    classes: &[u32],
) {
    sums.fill(Wide::ZERO);
    for ((first, second), &class) in first.iter().zip(second).zip(classes) {
        sums[class as usize] = sums[class as usize].aligned_sum(first.term(*second)).0;
    }
}

#[inline(always)]
fn as_lanes<const N: usize>(isa: Isa, labels: &[Wide<N>], values: &mut [Lanes<N>]) {
    isa.run(
        #[inline(always)]
        || {
            for (value, label) in one_by_one(values.iter_mut().zip(labels)) {
                *value = label.to_lanes();
            }
        },
    );
}

/// Makes one variable's labels sum to one. Returns the least exponent of those that are not zero.
#[inline(always)]
fn normalise<const N: usize>(labels: &mut [Wide<N>]) -> Lanes<N> {
    let mut sum = labels[0];
    for &label in one_by_one(&labels[1..]) {
        sum = sum.plus(label);
    }
    let (inverse, mut least) = (sum.inverse(), Lanes::ZERO);
    for label in one_by_one(labels) {
        *label = label.times(inverse);
        least = least.zip(label.magnitude(), |least, own| if own < least { own } else { least });
    }
    least
}

/// Writes `slope(literal) / count` as each literal's message, and returns `count`.
#[inline(always)]
fn renew<const N: usize>(
    isa: Isa,
    messages: &mut [Wide<N>],
    count: Wide<N>,
    slope: impl Fn(usize) -> Wide<N>,
) -> Wide<N> {
    isa.run(
        #[inline(always)]
        || {
            let inverse = count.inverse();
            for (literal, message) in one_by_one(messages.iter_mut().enumerate()) {
                *message = slope(literal).times(inverse);
            }
        },
    );
    count
}
