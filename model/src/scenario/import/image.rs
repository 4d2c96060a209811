//! The images of occupancy maps: PNG, and the Netpbm formats PGM and PPM.

use std::io::Cursor;

use super::grid::MOST_CELLS;

/// The most bytes in an image file.
pub(super) const MOST_BYTES: u64 = 512 << 20;

const PNG: &[u8] = b"\x89PNG";

/// What a map makes of each pixel.
pub(super) struct Image<T> {
    pub width: usize,
    pub height: usize,
    /// Row by row, from the top.
    pub pixels: Vec<T>,
}

pub(super) fn is_image(bytes: &[u8]) -> bool {
    bytes.starts_with(PNG) || matches!(bytes, [b'P', b'1'..=b'6', b'\n' | b'\r' | b' ', ..])
}

/// `meaning` gets a pixel's grey, from 0 to 255, or nothing if the pixel is not opaque.
pub(super) fn decode<T: Copy>(
    bytes: &[u8],
    meaning: impl Fn(Option<f64>) -> T,
) -> Result<Image<T>, String> {
    match bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes) {
        [b'P', kind @ (b'2' | b'3' | b'5' | b'6'), rest @ ..] => netpbm(*kind, rest, meaning),
        _ if bytes.starts_with(PNG) => png(bytes, meaning),
        _ => Err("is not a PGM, PPM or PNG image; convert it to one".to_owned()),
    }
}

fn pixel_count(width: usize, height: usize) -> Result<usize, String> {
    let count = width.checked_mul(height).filter(|count| (1..=MOST_CELLS).contains(count));
    count.ok_or_else(|| format!("has {width} x {height} pixels, but must have 1 to {MOST_CELLS}"))
}

/// How a pixel is stored.
#[derive(Clone, Copy)]
struct Layout {
    colours: usize,
    has_alpha: bool,
    /// The value of a sample at full brightness.
    white: usize,
}

impl Layout {
    fn sample_bytes(self) -> usize {
        if self.white > 255 { 2 } else { 1 }
    }

    fn pixel_bytes(self) -> usize {
        self.sample_bytes() * (self.colours + usize::from(self.has_alpha))
    }

    /// Like ROS, this takes the plain mean of the colours.
    fn read<T: Copy>(self, data: &[u8], meaning: impl Fn(Option<f64>) -> T) -> Option<Vec<T>> {
        let full = self.colours * self.white;
        let by_sum: Vec<T> =
            (0..=full).map(|sum| meaning(Some((255 * sum) as f64 / full as f64))).collect();
        let sample = |bytes: &[u8]| bytes.iter().fold(0, |sum, &it| sum << 8 | usize::from(it));
        let pixels = data.chunks_exact(self.pixel_bytes()).map(|pixel| {
            let mut samples = pixel.chunks_exact(self.sample_bytes()).map(sample);
            let sum: usize = samples.by_ref().take(self.colours).sum();
            let is_opaque = samples.all(|alpha| alpha == self.white);
            if is_opaque { by_sum.get(sum).copied() } else { Some(meaning(None)) }
        });
        pixels.collect()
    }
}

fn png<T: Copy>(bytes: &[u8], meaning: impl Fn(Option<f64>) -> T) -> Result<Image<T>, String> {
    let damaged = |error| format!("is a damaged PNG image: {error}");
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(png::Transformations::EXPAND);
    let header = decoder.read_header_info().map_err(damaged)?;
    let (width, height) = (header.width as usize, header.height as usize);
    let count = pixel_count(width, height)?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    let (colour, depth) = reader.output_color_type();
    let layout = Layout {
        colours: if colour.samples() > 2 { 3 } else { 1 },
        has_alpha: colour.samples() % 2 == 0,
        white: if depth == png::BitDepth::Sixteen { 65535 } else { 255 },
    };
    let mut data = vec![0; count * layout.pixel_bytes()];
    reader.next_frame(&mut data).map_err(damaged)?;
    let pixels = layout.read(&data, meaning).ok_or("is a damaged PNG image")?;
    Ok(Image { width, height, pixels })
}

fn netpbm<T: Copy>(
    kind: u8,
    mut rest: &[u8],
    meaning: impl Fn(Option<f64>) -> T,
) -> Result<Image<T>, String> {
    let mut header = |what| number(&mut rest).ok_or(format!("has no {what} in its header"));
    let (width, height, white) = (header("width")?, header("height")?, header("largest grey")?);
    if !(1..=65535).contains(&white) {
        return Err(format!("has {white} as its largest grey, which must be 1 to 65535"));
    }
    let colours = if matches!(kind, b'3' | b'6') { 3 } else { 1 };
    let layout = Layout { colours, has_alpha: false, white };
    let count = pixel_count(width, height)?;
    let (size, too_bright) = (count * layout.pixel_bytes(), format!("has a grey over {white}"));
    let mut written = Vec::new();
    let data = if matches!(kind, b'5' | b'6') {
        // One blank ends the header, and the first pixel may look like another.
        let is_crlf = rest.starts_with(b"\r\n") && rest.len() == size + 2;
        rest.get(1 + usize::from(is_crlf)..).unwrap_or_default()
    } else {
        while let Some(sample) = number(&mut rest).filter(|_| written.len() < size) {
            let sample = u16::try_from(sample).ok().filter(|_| sample <= white);
            let bytes = sample.ok_or(&too_bright[..])?.to_be_bytes();
            written.extend(&bytes[2 - layout.sample_bytes()..]);
        }
        &written
    };
    let found = data.len() / layout.pixel_bytes();
    let data = data.get(..size).ok_or(format!("ends after {found} of its {count} pixels"))?;
    Ok(Image { width, height, pixels: layout.read(data, meaning).ok_or(too_bright)? })
}

/// Takes the next whole number, and the blanks and comments before it.
fn number(rest: &mut &[u8]) -> Option<usize> {
    *rest = rest.trim_ascii_start();
    while rest.starts_with(b"#") {
        *rest = rest[rest.iter().position(|byte| b"\r\n".contains(byte))?..].trim_ascii_start();
    }
    let digits;
    (digits, *rest) = rest.split_at(rest.iter().take_while(|it| it.is_ascii_digit()).count());
    str::from_utf8(digits).ok()?.parse().ok()
}
