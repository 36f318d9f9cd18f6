//! Data augmentation: random changes to an image that keep its digit. Without an `rng`, the image is unchanged.

use rand::RngExt;
use rand::rngs::StdRng;

use super::{Image, SIDE};

#[allow(dead_code, reason = "an example takes one of the two")]
impl Image {
    /// Returns the pixels, from 0 to 255, shifted at random by up to two pixels along each axis.
    pub(crate) fn shifted<'a>(&'a self, mut rng: Option<&mut StdRng>) -> impl Iterator<Item = f32> + use<'a> {
        let mut shift =
            || rng.as_mut().map_or(0, |rng| rng.random_range(-1..=1i32) + rng.random_range(-1..=1i32));
        let (down, right) = (shift(), shift());
        let moved = |at: usize, by: i32| at.checked_add_signed(by as isize).filter(|&at| at < SIDE);
        (0..SIDE * SIDE).map(move |at| {
            let source = moved(at / SIDE, down).zip(moved(at % SIDE, right));
            source.map_or(0.0, |(row, column)| f32::from(self.pixels[row * SIDE + column]))
        })
    }

    /// Returns the pixels, from 0 to 1, under a random affine transformation.
    pub(crate) fn warped<'a>(&'a self, mut rng: Option<&mut StdRng>) -> impl Iterator<Item = f32> + use<'a> {
        let mut draw = |most: f32| rng.as_mut().map_or(0.0, |rng| rng.random_range(-most..=most));
        let map = [(); 2].map(|()| [draw(0.4), draw(0.4), draw(3.0)]);
        (0..SIDE * SIDE).map(move |at| {
            let place = [at / SIDE, at % SIDE].map(|at| at as f32);
            let [y, x] = place.map(|at| at - 13.5);
            let [row, column] = [0, 1].map(|axis| {
                (place[axis] + map[axis][0] * y + map[axis][1] * x + map[axis][2] + 0.5) as usize
            });
            if row < SIDE && column < SIDE {
                f32::from(self.pixels[row * SIDE + column]) / 255.0
            } else {
                0.0
            }
        })
    }
}
