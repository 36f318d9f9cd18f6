//! Adds a margin to the symbols' images. They fill them to the edge, where LeNet sees little.

use rand::RngExt;
use rand::rngs::StdRng;

use crate::images::{Image, SIDE};

const SHRINKING: f32 = 1.3;

/// Shrinks the symbol within its image. With a `jitter` it is also stretched, turned and slanted a little.
pub(crate) fn framed(image: &Image, mut jitter: Option<&mut StdRng>) -> Image {
    let mut near =
        |value: f32| SHRINKING * (value + jitter.as_mut().map_or(0.0, |rng| rng.random_range(-0.15..0.15)));
    let [a, b, c, d] = [1.0, 0.0, 0.0, 1.0].map(&mut near);
    let centre = (SIDE - 1) as f32 / 2.0;
    let pixel = |x: f32, y: f32| match x.min(y) >= 0.0 && x.max(y) < SIDE as f32 {
        true => f32::from(image.pixels[y as usize * SIDE + x as usize]),
        false => 0.0,
    };
    let pixels = (0..SIDE * SIDE).map(|at| {
        let (x, y) = ((at % SIDE) as f32 - centre, (at / SIDE) as f32 - centre);
        let (x, y) = (a * x + b * y + centre, c * x + d * y + centre);
        let (left, top) = (x.floor(), y.floor());
        let across = |y: f32| pixel(left, y) * (left + 1.0 - x) + pixel(left + 1.0, y) * (x - left);
        (across(top) * (top + 1.0 - y) + across(top + 1.0) * (y - top)) as u8
    });
    Image { pixels: pixels.collect(), digit: image.digit }
}
