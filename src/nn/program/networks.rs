//! Binding networks to the names that a program uses.

use std::fmt;

use super::inputs::Inputs;
use crate::ops::Labels;

enum Network<'a> {
    /// `None` once it has been called.
    Once(Option<Box<Once<'a>>>),
    Reusable(Box<dyn FnMut(&Inputs) -> Labels + 'a>),
}

type Once<'a> = dyn FnOnce(&Inputs) -> Labels + 'a;

/// The networks of one batch, by the names in the program's `nn(...)`.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
/// use burn_amc::program::Program;
///
/// let program = Program::parse("nn(net, [X]) :: cat(X).")?;
/// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
/// let networks = Networks::new().bind("net", |inputs| Tensor::<2>::zeros([inputs.terms(0).len(), 1], &Device::flex()));
/// let log_prob = layer.log_prob(&[Query::new("cat(felix)")], networks)?;
/// assert!((log_prob.exp().into_scalar::<f32>() - 0.5).abs() < 1e-6);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Default)]
pub struct Networks<'a>(Vec<(String, Network<'a>)>);

impl<'a> Networks<'a> {
    /// An empty set, to [`bind`](Self::bind) networks in.
    pub fn new() -> Self {
        Self::default()
    }

    /// Binds a network to a name in the program's `nn(...)`. It is called at most once, with all the distinct inputs of
    /// the batch.
    ///
    /// It returns one row per input, with a column per value, or one column for a neural fact. A
    /// plain tensor is taken as logits, and [`Labels::probs`] suits a network that ends in a softmax.
    /// An `nn/3` network returns a plain tensor of any width.
    pub fn bind<L: Into<Labels>>(self, name: &str, network: impl FnOnce(&Inputs) -> L + 'a) -> Self {
        self.with(name, Network::Once(Some(Box::new(|inputs| network(inputs).into()))))
    }

    /// Binds a network that may be called several times, each with new inputs, to a name in the program's `nn(...)`.
    /// The network returns the same as for [`bind`](Self::bind).
    ///
    /// [`ProgramLayer::predict`](super::ProgramLayer::predict) needs that where the calls depend on
    /// earlier outputs, and so does an `nn/3` network that takes its own outputs.
    pub fn bind_reusable<L: Into<Labels>>(
        self,
        name: &str,
        mut network: impl FnMut(&Inputs) -> L + 'a,
    ) -> Self {
        self.with(name, Network::Reusable(Box::new(move |inputs| network(inputs).into())))
    }

    fn with(mut self, name: &str, network: Network<'a>) -> Self {
        self.0.retain(|bound| bound.0 != name);
        self.0.push((name.to_owned(), network));
        self
    }

    /// Runs the network that is bound to `name`. An error is the end of a message that starts with that name.
    pub(super) fn call(&mut self, name: &str, inputs: &Inputs) -> Result<Labels, &'static str> {
        match self.0.iter_mut().find(|bound| bound.0 == name) {
            None => Err("is not bound: see `Networks::bind`"),
            Some((_, Network::Reusable(network))) => Ok(network(inputs)),
            Some((_, Network::Once(network))) => {
                let again = "is needed again after its first outputs: bind it with `Networks::bind_reusable`";
                Ok(network.take().ok_or(again)?(inputs))
            }
        }
    }
}

impl fmt::Debug for Networks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|bound| &bound.0)).finish()
    }
}
