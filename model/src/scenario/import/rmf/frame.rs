//! From the coordinates in which an Open-RMF level is drawn to metres.

use super::parameter;
use crate::{
    Point,
    scenario::{
        import::{Notes, field::Field, layout::rounded},
        places::Checked,
    },
};

/// The WGS 84 ellipsoid: its radius at the equator, and its eccentricity squared.
const EQUATOR: f64 = 6_378_137.0;
const ECCENTRICITY: f64 = 0.006_694_379_990_14;

/// Stretches each axis, then turns and scales about the origin, then moves.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    stretch: Point,
    /// Where the unit vector along x is turned and scaled to.
    turn: Point,
    shift: Point,
}

impl Frame {
    pub const METRES: Self = Self::stretching(Point::new(1.0, 1.0));

    const fn stretching(stretch: Point) -> Self {
        Self { stretch, turn: Point::new(1.0, 0.0), shift: Point::new(0.0, 0.0) }
    }

    /// An image's y points down.
    fn of_pixels(scale: f64) -> Self {
        Self::stretching(Point::new(scale, -scale))
    }

    fn exact(self, drawn: Point) -> Point {
        let (x, y) = (drawn.x * self.stretch.x, drawn.y * self.stretch.y);
        self.turn * x + Point::new(-self.turn.y, self.turn.x) * y + self.shift
    }

    pub fn to_metres(self, drawn: Point) -> Point {
        rounded(self.exact(drawn))
    }
}

/// The index of the level that the others are aligned to.
pub(super) fn reference(root: &Field, levels: &[(&str, Field)]) -> usize {
    let name = root.get("reference_level_name").text();
    levels.iter().position(|(own, _)| *own == name).unwrap_or(0)
}

/// The frame of each of a building's levels, of which there is at least one.
pub(super) fn frames(
    root: &Field,
    levels: &[(&str, Field)],
    notes: &mut Notes,
) -> Checked<Vec<Frame>> {
    let (system, base) = (root.get("coordinate_system"), &levels[reference(root, levels)].1);
    match &system.text().to_lowercase()[..] {
        "" | "reference_image" => {}
        "cartesian_meters" => return Ok(vec![Frame::METRES; levels.len()]),
        "wgs84" => return Ok(vec![tangent_plane(base, notes)?; levels.len()]),
        _ => return Err(system.error("must be reference_image, cartesian_meters or wgs84")),
    }
    let base_frame = measured(base)?;
    let frame = |(index, (name, level)): (usize, &(&str, Field))| {
        if index == reference(root, levels) {
            return Ok(base_frame);
        }
        aligned(level, base, base_frame)?.map(Ok).unwrap_or_else(|| {
            notes.warn(format!(
                "level {name} shares fewer than two fiducials with the reference level, so it has its own origin"
            ));
            if level.get("lanes").is_set() { measured(level) } else { Ok(base_frame) }
        })
    };
    levels.iter().enumerate().map(frame).collect()
}

/// The scale is the mean of what the level's measurements give.
fn measured(level: &Field) -> Checked<Frame> {
    let (measurements, mut scales) = (level.get("measurements"), Vec::new());
    for measurement in measurements.items()? {
        let end = |side| level.get("vertices").at(measurement.at(side).index()?).point();
        let scale = parameter(&measurement.at(2), "distance").number()? / end(0)?.distance(end(1)?);
        if !(scale.is_finite() && scale > 0.0) {
            return Err(measurement.error("needs two different vertices and a distance above 0"));
        }
        scales.push(scale);
    }
    if scales.is_empty() {
        return Err(measurements
            .error("there are none, so the drawing has no scale; add one in the traffic editor"));
    }
    Ok(Frame::of_pixels(scales.iter().sum::<f64>() / scales.len() as f64))
}

/// The least-squares fit of a level's fiducials to those of the same names on the reference level.
fn aligned(level: &Field, base: &Field, base_frame: Frame) -> Checked<Option<Frame>> {
    let fiducials = |level: &Field| {
        let all = level.get("fiducials").items()?.map(|it| Ok((it.at(2).text(), it.point()?)));
        all.collect::<Checked<std::collections::BTreeMap<_, _>>>()
    };
    let (flipped, known) = (Frame::of_pixels(1.0), fiducials(base)?);
    let pairs =
        Vec::from_iter(fiducials(level)?.into_iter().filter_map(|(name, at)| {
            Some([flipped.exact(at), base_frame.exact(*known.get(&name)?)])
        }));
    let [from, to] = [0, 1].map(|side| {
        pairs.iter().fold(Point::default(), |sum, pair| sum + pair[side])
            * (1.0 / pairs.len() as f64)
    });
    let (mut turn, mut spread) = (Point::default(), 0.0);
    for (own, target) in pairs.iter().map(|pair| (pair[0] - from, pair[1] - to)) {
        turn = turn + Point::new(own.dot(target), own.cross(target));
        spread += own.dot(own);
    }
    let turned = Frame { turn: turn * (1.0 / spread), ..Frame::METRES };
    Ok((spread > 0.0).then(|| Frame {
        turn: turned.turn,
        shift: to - turned.exact(from),
        ..flipped
    }))
}

/// Metres east and north of the level's first vertex, from degrees of longitude and latitude.
fn tangent_plane(level: &Field, notes: &mut Notes) -> Checked<Frame> {
    let origin = level.get("vertices").at(0).point()?;
    let (sine, cosine) = origin.y.to_radians().sin_cos();
    let flattening = 1.0 - ECCENTRICITY * sine * sine;
    let across = EQUATOR / flattening.sqrt();
    let radii = Point::new(across * cosine, across * (1.0 - ECCENTRICITY) / flattening);
    let frame = Frame::stretching(radii * 1_f64.to_radians());
    notes.warn(format!(
        "positions are metres east and north of longitude {}, latitude {}, and not in the building's `generate_crs`",
        origin.x, origin.y
    ));
    Ok(Frame { shift: frame.exact(origin) * -1.0, ..frame })
}
