//! A data set: its class hierarchy, and its rows with standardised features.

use std::path::{Path, PathBuf};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::arff::{self, Row};

pub(crate) struct Data {
    pub(crate) classes: Vec<String>,
    /// The hierarchy's edges, as `(parent, child)`.
    pub(crate) pairs: Vec<(String, String)>,
    pub(crate) train: Vec<Row>,
    pub(crate) test: Vec<Row>,
}

impl Data {
    /// Reads `PREFIX.train.arff` and `.test.arff`. The rows of any `.valid.arff` join the training rows.
    pub(crate) fn read(prefix: &Path) -> Result<Self, String> {
        let find = |part: &str| {
            let paths =
                ["", ".gz"].map(|end| PathBuf::from(format!("{}.{part}.arff{end}", prefix.display())));
            let found = paths.iter().find(|path| path.is_file()).cloned();
            found.ok_or_else(|| format!("there is no {} or {}", paths[0].display(), paths[1].display()))
        };
        let (first, test) = (arff::read(&find("train")?)?, find("test")?);
        let (mut entries, mut parts) = (first.entries, [first.rows, Vec::new()]);
        for (part, path) in find("valid").into_iter().map(|path| (0, path)).chain([(1, test)]) {
            let table = arff::read(&path)?;
            if table.attributes != first.attributes {
                return Err(format!("{} has other attributes than the training file", path.display()));
            }
            entries.extend(table.entries);
            parts[part].extend(table.rows);
        }
        if parts[0][0].features.is_empty() {
            return Err(format!("{}: no attribute is numeric or nominal", prefix.display()));
        }
        let [train, test] = parts;
        Ok(Self::new(&entries, train, test))
    }

    /// Generates data with three levels of classes. A row has one or two leaf classes, each of which shifts its
    /// features.
    pub(crate) fn made_up() -> Self {
        const FEATURES: usize = 24;
        let mut rng = StdRng::seed_from_u64(0);
        let leaves: Vec<String> =
            (0..24).map(|leaf| format!("{}/{}/{}", leaf / 6, leaf / 2 % 3, leaf % 2)).collect();
        let mut noise = || -> Vec<f32> { (0..FEATURES).map(|_| rng.random_range(-1.0..1.0)).collect() };
        let moves: Vec<Vec<f32>> = (0..4 + 12 + 24).map(|_| noise()).collect();
        let rows = (0..1500).map(|row| {
            let own = [row % 24, row / 24 % 24];
            let (own, mut features) = (&own[..1 + usize::from(row % 5 == 0)], noise());
            for class in own.iter().flat_map(|leaf| [leaf / 6, 4 + leaf / 2, 16 + leaf]) {
                features.iter_mut().zip(&moves[class]).for_each(|(feature, by)| *feature += 0.4 * by);
            }
            let labels = own.iter().map(|&leaf| leaves[leaf].clone()).collect();
            Row { features, labels, place: format!("row {row}") }
        });
        let mut train: Vec<Row> = rows.collect();
        let test = train.split_off(1000);
        Self::new(&leaves, train, test)
    }

    fn new(entries: &[String], mut train: Vec<Row>, mut test: Vec<Row>) -> Self {
        // A tree's rows name whole paths, and a DAG's name single classes.
        let mut labels = train.iter().chain(&test).flat_map(|row| &row.labels);
        let is_dag = entries.iter().all(|entry| entry.matches('/').count() == 1)
            && labels.all(|label| !label.contains('/'));
        let (mut classes, mut pairs) = (Vec::new(), Vec::new());
        for entry in entries {
            let path: Vec<&str> = match is_dag {
                true => entry.split('/').collect(),
                false => entry.match_indices('/').map(|(end, _)| &entry[..end]).chain([&entry[..]]).collect(),
            };
            classes.extend(path.iter().map(|&class| class.to_owned()));
            pairs.extend(path.windows(2).map(|pair| (pair[0].to_owned(), pair[1].to_owned())));
        }
        if !classes.iter().any(|class| class == "root") {
            train.iter_mut().chain(&mut test).for_each(|row| row.labels.retain(|label| label != "root"));
        }
        standardise(&mut train, &mut test);
        Self { classes, pairs, train, test }
    }
}

/// Scales each feature to mean 0 and variance 1 on the training rows, after compressing outliers with `asinh`. A
/// missing value becomes the mean.
fn standardise(train: &mut [Row], test: &mut [Row]) {
    for column in 0..train[0].features.len() {
        for pass in 0..2 {
            let known = || train.iter().map(|row| f64::from(row.features[column])).filter(|x| !x.is_nan());
            let count = known().count().max(1) as f64;
            let mean = known().sum::<f64>() / count;
            let spread = (known().map(|x| (x - mean).powi(2)).sum::<f64>() / count).sqrt();
            for x in train.iter_mut().chain(test.iter_mut()).map(|row| &mut row.features[column]) {
                let z = if spread > 1e-30 { (f64::from(*x) - mean) / spread } else { 0.0 };
                *x = match pass {
                    0 => z.asinh() as f32,
                    _ if z.is_nan() => 0.0,
                    _ => z as f32,
                };
            }
        }
    }
}
