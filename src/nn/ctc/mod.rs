//! Connectionist temporal classification, as automata over frames.

mod beam;

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::{Int, Tensor};
use rayon::prelude::*;

pub use self::beam::Transcript;
use super::config::config;
use super::latest::Latest;
use super::losses::{reduce, surprisal};
use super::rule::{Conditioned, Rule, RuleConfig};
use super::saved::saves;
use crate::error::Error;
use crate::kernel::cpu::log_labels;
use crate::logic::{Automaton, Variables};
use crate::ops::{Labels, Request};

config! {
    /// The settings of a [`Ctc`].
    ///
    /// ```
    /// use burn::prelude::*;
    /// use burn_amc::nn::CtcConfig;
    ///
    /// let ctc = CtcConfig::new(3).with_blank(2).init()?; // `a`, `b` and the blank.
    /// let logits = Tensor::<3>::from_floats([[[4.0, 0.0, 0.0], [0.0, 4.0, 0.0], [0.0, 0.0, 4.0]]], &Device::flex());
    /// assert_eq!(ctc.align(logits, &[[0, 1]]).into_data().iter::<i32>().collect::<Vec<_>>(), [0, 1, 2]);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    CtcConfig(
        /// The number of classes that a frame can have, including the blank.
        classes: usize
    ) {
        /// The index of the blank class, which adds no symbol to a transcript.
        blank / with_blank: usize = 0,
        /// Whether a transcript that does not fit its frames has the loss zero, not ∞. Its gradient is zero
        /// either way.
        zero_infinity / with_zero_infinity: bool = false,
        /// How many prefixes [`Ctc::beam_search`] keeps at each frame.
        beam_width / with_beam_width: usize = 100,
    }
}

impl CtcConfig {
    /// Builds the layer.
    ///
    /// # Errors
    ///
    /// If the blank is not one of the classes, or the beam's width is zero.
    pub fn init(&self) -> Result<Ctc, Error> {
        let &Self { classes, blank, zero_infinity, beam_width } = self;
        if blank >= classes || classes >= 1 << 31 {
            return Err(Error::Invalid(format!(
                "the blank is {blank}, and must be one of fewer than 2^31 classes, of which there are {classes}"
            )));
        }
        if beam_width == 0 {
            return Err(Error::Invalid("a beam needs a width of at least one".into()));
        }
        let mut variables = Variables::new();
        variables.open_sequence("frame", classes);
        let frames = RuleConfig::new().init(&variables, &true.into())?;
        Ok(Ctc { frames, latest: Latest::default(), blank, zero_infinity, beam_width })
    }
}

/// The CTC loss, forced alignment and decoding (Graves et al., 2006).
///
/// A network gives each frame a class. The frames *spell* the transcript that remains once repeats are merged and
/// blanks are dropped. The layer's functions take logits of `[batch, frames, classes]`, or any [`Labels`], such as
/// those [with lengths](Labels::with_lengths).
///
/// ```
/// use burn::{nn::loss::Reduction, prelude::*};
/// use burn_amc::{logic::Automaton, nn::CtcConfig};
///
/// let ctc = CtcConfig::new(3).init()?; // The blank, `a` and `b`.
/// let logits = Tensor::<3>::from_floats([[[0.0, 4.0, 0.0], [0.0, 4.0, 2.0], [4.0, 0.0, 0.0]]], &Device::flex());
/// let loss = ctc.forward(logits.clone(), &[[1, 2]], Reduction::Mean);
/// assert_eq!(ctc.align(logits.clone(), &[[1, 2]]).into_data().iter::<i32>().collect::<Vec<_>>(), [1, 2, 0]);
///
/// let best = ctc.beam_search(logits, &Automaton::regex("-ab", "..")?, 1)?;
/// assert_eq!(best[0][0].symbols, [1, 2]);
/// assert!((best[0][0].log_prob + loss.into_scalar::<f64>()).abs() < 1e-5);
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Panics
///
/// Its functions panic if the labels do not have its classes, if there is not one transcript for each row, or
/// if a transcript has the blank or a number that is no class.
#[derive(Module, Debug)]
pub struct Ctc {
    /// The rule that allows any frames.
    frames: Rule,
    #[module(skip)]
    latest: Latest,
    blank: usize,
    zero_infinity: bool,
    beam_width: usize,
}

saves!(Ctc { frames, blank: usize, zero_infinity: bool, beam_width: usize; latest });

impl Ctc {
    /// The CTC loss of a batch. `Reduction::Mean` is over the rows, and does not divide by a transcript's length.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, frames, classes]`
    /// - output: `[1]`
    #[track_caller]
    pub fn forward(
        &self,
        labels: impl Into<Labels>,
        transcripts: &[impl AsRef<[usize]>],
        reduction: Reduction,
    ) -> Tensor<1> {
        let labels = labels.into();
        reduce(self.losses("Ctc::forward", labels.clone(), transcripts), labels, reduction)
    }

    /// The CTC loss of each row: `−log P(the frames spell the transcript)`.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, frames, classes]`
    /// - output: `[batch]`
    #[track_caller]
    pub fn forward_no_reduction(
        &self,
        labels: impl Into<Labels>,
        transcripts: &[impl AsRef<[usize]>],
    ) -> Tensor<1> {
        self.losses("Ctc::forward_no_reduction", labels.into(), transcripts)
    }

    /// Forced alignment: the most probable frames that spell each row's transcript.
    ///
    /// Past a row's end the value is the number of classes. A row whose transcript does not fit is all −1.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, frames, classes]`
    /// - output: `[batch, frames]`
    #[track_caller]
    pub fn align(&self, labels: impl Into<Labels>, transcripts: &[impl AsRef<[usize]>]) -> Tensor<2, Int> {
        self.spelling("Ctc::align", labels.into(), transcripts).predict()
    }

    /// Builds the rule for one batch, in which the frames of row `i` spell a sequence that `automata[i]` accepts.
    ///
    /// The automata read classes, and their arcs on the blank are left out. The rule has
    /// [every query](Conditioned), and minus its log count is the loss. For one automaton that all batches
    /// share, build a rule once from [`Automaton::ctc`].
    ///
    /// # Errors
    ///
    /// If an automaton's alphabet is not the classes, or its CTC form exceeds the [limits](Automaton#limits).
    pub fn rule(&self, automata: &[Automaton]) -> Result<Rule, Error> {
        let over_frames: Vec<_> = automata.par_iter().map(|automaton| automaton.ctc(self.blank)).collect();
        self.frames.per_row(&over_frames.into_iter().collect::<Result<Vec<_>, _>>()?)
    }

    /// Decodes up to `k` distinct transcripts per row among those that `allowed` accepts, the most probable first.
    ///
    /// **The search is approximate**, since the most probable transcript is NP-hard to find. It keeps the config's
    /// `beam_width` prefixes at each frame, or `k` if that is more, so it can miss a better transcript. Those that
    /// it lists are accepted, and their probabilities are exact. A row with a NaN has none. It runs on the host.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, frames, classes]`
    ///
    /// # Errors
    ///
    /// If the alphabet of `allowed` is not the classes. [`Automaton::any`] allows everything.
    #[track_caller]
    pub fn beam_search(
        &self,
        labels: impl Into<Labels>,
        allowed: &Automaton,
        k: usize,
    ) -> Result<Vec<Vec<Transcript>>, Error> {
        let (expected, actual) = (self.classes(), allowed.values());
        if expected != actual {
            return Err(Error::Invalid(format!(
                "the automaton has {actual} values, but there are {expected} classes with the blank"
            )));
        }
        let call =
            Request::new("Ctc::beam_search", &self.frames.prepared.constraint, labels.into()).checked();
        let search = beam::Search::new(&allowed.0, self.blank, self.beam_width.max(k));
        Ok(call.on_host(|batch, skipped| {
            let frames = |row: usize| log_labels(&call.pass.layout, batch, row).filter(|_| !skipped[row]);
            (0..batch.rows)
                .into_par_iter()
                .map(|row| frames(row).map_or(Vec::new(), |own| search.best(&own, k)))
                .collect()
        }))
    }

    /// How many rows of the latest loss had a transcript that does not fit their frames. This waits for the device.
    pub fn impossible_rows(&self) -> usize {
        self.latest.impossible_rows()
    }

    fn classes(&self) -> usize {
        self.frames.variables().column_count()
    }

    #[track_caller]
    fn losses(
        &self,
        function: &'static str,
        labels: Labels,
        transcripts: &[impl AsRef<[usize]>],
    ) -> Tensor<1> {
        surprisal(
            self.latest.noted(self.spelling(function, labels, transcripts).log_count()),
            self.zero_infinity,
        )
    }

    /// Conditions the labels on each row's frames spelling that row's transcript. A panic names `function`.
    #[track_caller]
    fn spelling(
        &self,
        function: &'static str,
        labels: Labels,
        transcripts: &[impl AsRef<[usize]>],
    ) -> Conditioned {
        let (blank, classes) = (self.blank, self.classes());
        let transcripts: Vec<&[usize]> = transcripts.iter().map(AsRef::as_ref).collect();
        let (expected, actual) = (labels.rows(), transcripts.len());
        assert!(
            expected == actual,
            "{function}: expected {expected} transcripts, one for each row, got {actual}"
        );
        for (row, transcript) in transcripts.iter().enumerate() {
            if let Some(symbol) = transcript.iter().find(|&&symbol| symbol == blank || symbol >= classes) {
                panic!(
                    "{function}: row {row}'s transcript has {symbol}, but may only have classes below {classes} other than the blank {blank}"
                );
            }
        }
        let automata =
            transcripts.par_iter().map(|&transcript| Automaton::one_of(classes, [transcript])?.ctc(blank));
        match automata.collect::<Result<Vec<_>, _>>().and_then(|automata| self.frames.per_row(&automata)) {
            Ok(rule) => rule.condition_in(function, labels),
            Err(error) => panic!("{function}: {error}"),
        }
    }
}
