//! Measuring how fast the robot's battery drains and charges.
//!
//! Gauges are coarse, so the rates are corrected only once the charge has moved by some per cent.

use baton_model::Battery;

use crate::ledger::Rates;

/// The change of charge after which the rates are corrected.
const WINDOW: f64 = 0.03;
/// The share of a correction that is taken, and the most that one may change a rate by.
const GAIN: f64 = 0.6;
const LARGEST_FACTOR: f64 = 20.0;
/// A change of more than this between two readings is a swapped battery, or a gap in the readings.
const JUMP: f64 = 0.1;

#[derive(Debug, Clone, Default)]
pub(super) struct Drain {
    measured: Option<Rates>,
    window: Option<Window>,
}

#[derive(Debug, Clone, Copy)]
struct Window {
    first: Battery,
    last: f64,
    /// The seconds since then for which the robot has moved, and for which it has stood.
    moving: f64,
    standing: f64,
}

impl Drain {
    /// The rates, once any has been measured.
    pub fn rates(&self) -> Option<Rates> {
        self.measured
    }

    /// The robot has moved or stood for some seconds, and now reports this. `stated` are the rates of its
    /// data sheet.
    pub fn observe(
        &mut self,
        battery: Option<Battery>,
        seconds: f64,
        was_moving: bool,
        stated: Rates,
    ) {
        let Some(battery) = battery else { return self.window = None };
        let fresh = Window { first: battery, last: battery.charge, moving: 0.0, standing: 0.0 };
        self.window.take_if(|it| {
            it.first.charging != battery.charging || (it.last - battery.charge).abs() > JUMP
        });
        let window = self.window.get_or_insert(fresh);
        *if was_moving { &mut window.moving } else { &mut window.standing } += seconds;
        window.last = battery.charge;
        let Window { first, moving, standing, .. } = *window;
        let gained = battery.charge - first.charge;
        if gained.abs() < WINDOW || moving + standing <= 0.0 {
            return;
        }
        let mut rates = self.measured.unwrap_or(stated);
        let factor = |expected: f64| {
            (gained.abs() / expected.max(1e-12)).clamp(1.0 / LARGEST_FACTOR, LARGEST_FACTOR)
        };
        if gained > 0.0 {
            rates.charging *= factor(rates.charging * (moving + standing)).powf(GAIN);
        } else {
            // A data sheet that says 0 must not keep a rate there.
            rates.idle = rates.idle.max(1e-7);
            rates.driving = rates.driving.max(rates.idle);
            let (driving, idle) = (rates.driving * moving, rates.idle * standing);
            // Each rate answers for its share of the drain. A higher drain is believed at once.
            let factor = factor(driving + idle);
            let power = if factor > 1.0 { 1.0 } else { GAIN } / (driving + idle);
            rates.driving *= factor.powf(power * driving);
            rates.idle *= factor.powf(power * idle);
        }
        (self.measured, self.window) = (Some(rates), Some(fresh));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rates_follow_a_coarse_gauge_from_a_wrong_data_sheet() {
        let truth = Rates { driving: 1.0 / 1200.0, idle: 1.0 / 12_000.0, charging: 1.0 / 240.0 };
        let (mut drain, mut charge, mut is_charging) = (Drain::default(), 1.0_f64, false);
        for second in 0..6000 {
            is_charging = charge < 0.2 || is_charging && charge < 0.9;
            let is_moving = !is_charging && second % 50 < 40;
            charge += match (is_charging, is_moving) {
                (true, _) => truth.charging,
                (_, true) => -truth.driving,
                _ => -truth.idle,
            };
            let reading = Battery::new((100.0 * charge).round() / 100.0, is_charging);
            drain.observe(reading, 1.0, is_moving, Rates::of(None));
        }
        let rates = drain.rates().unwrap();
        assert!((rates.driving / truth.driving - 1.0).abs() < 0.2, "{rates:?}");
        assert!((rates.charging / truth.charging - 1.0).abs() < 0.2, "{rates:?}");
    }
}
