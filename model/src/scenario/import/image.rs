//! The images of occupancy maps: PGM and the other Netpbm formats, PNG, BMP and JPEG.

use std::{borrow::Cow, io::Cursor};

use image::{
    DynamicImage, GenericImageView, ImageDecoder, ImageError, ImageFormat, ImageReader, Limits,
    Rgba, codecs::pnm::PnmDecoder,
};

use super::grid::MOST_CELLS;

/// The most bytes in an image file.
pub(super) const MOST_BYTES: u64 = 512 << 20;
/// The thousandths that red, green and blue count for in a grey (ITU-R BT.601), as they do in Nav2.
const LUMINANCE: [u32; 3] = [299, 587, 114];

/// What a map makes of each pixel.
pub(super) struct Image<T> {
    pub width: usize,
    pub height: usize,
    /// Row by row, from the top.
    pub pixels: Vec<T>,
}

pub(super) fn is_image(bytes: &[u8]) -> bool {
    match image::guess_format(bytes) {
        // A text may begin with the same two letters as these.
        Ok(ImageFormat::Pnm) => bytes.get(2).is_some_and(u8::is_ascii_whitespace),
        Ok(ImageFormat::Bmp) => bytes.contains(&0),
        Ok(ImageFormat::Png | ImageFormat::Jpeg) => true,
        _ => false,
    }
}

/// `meaning` gets a pixel's grey, from 0 to 255, or nothing if the pixel is not opaque.
pub(super) fn decode<T: Copy>(
    bytes: &[u8],
    meaning: impl Fn(Option<f64>) -> T,
) -> Result<Image<T>, String> {
    let bytes = with_plain_header(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes));
    let format = image::guess_format(&bytes).ok().filter(|_| is_image(&bytes));
    let format = format.ok_or("is not a PGM, PPM, PNG, BMP or JPEG image; convert it to one")?;
    let damaged = |error: ImageError| format!("is a damaged image: {error}");
    let mut reader = ImageReader::with_format(Cursor::new(&bytes[..]), format);
    let mut limits = Limits::default();
    // Four samples of 16 bits to a pixel.
    limits.max_alloc = Some(8 * MOST_CELLS as u64);
    reader.limits(limits);
    let decoder = reader.into_decoder().map_err(damaged)?;
    let (width, height) = (decoder.dimensions().0 as usize, decoder.dimensions().1 as usize);
    if !(1..=MOST_CELLS).contains(&width.saturating_mul(height)) {
        return Err(format!("has {width} x {height} pixels, but must have 1 to {MOST_CELLS}"));
    }
    let by_grey: [T; 256] = std::array::from_fn(|grey| meaning(Some(grey as f64)));
    let of_colour = |Rgba([red, green, blue, alpha]): Rgba<u8>| {
        let shares = [red, green, blue].into_iter().zip(LUMINANCE);
        let sum: u32 = shares.map(|(sample, weight)| u32::from(sample) * weight).sum();
        if alpha == u8::MAX { by_grey[((sum + 500) / 1000) as usize] } else { meaning(None) }
    };
    let pixels = match DynamicImage::from_decoder(decoder).map_err(damaged)? {
        DynamicImage::ImageLuma8(greys) => {
            greys.iter().map(|&it| by_grey[usize::from(it)]).collect()
        }
        other => other.pixels().map(|(_, _, colour)| of_colour(colour)).collect(),
    };
    Ok(Image { width, height, pixels })
}

/// One blank ends a Netpbm header. If that was saved as CRLF, the LF would be read as a pixel.
fn with_plain_header(bytes: &[u8]) -> Cow<'_, [u8]> {
    let Ok(decoder) = PnmDecoder::new(Cursor::new(bytes)) else { return bytes.into() };
    let size = decoder.total_bytes();
    match bytes.split_at_checked(decoder.into_inner().0.position() as usize) {
        Some((header @ [.., b'\r'], [b'\n', pixels @ ..])) if pixels.len() as u64 == size => {
            [header, pixels].concat().into()
        }
        _ => bytes.into(),
    }
}
