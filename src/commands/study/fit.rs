//! Fits Highfield's cost model, A + B/N + CN, by least squares (1994, section 3.4).

/// With fewer samples than this, C would only fit their noise.
const MIN_SAMPLES_FOR_OVERHEAD: usize = 5;
/// The search for the worthwhile number of workers ends here.
const MAX_WORKERS: u32 = 1 << 14;

/// One row of the normal equations: the coefficients of A, B and C, and then the right-hand side.
type Equation = [f64; 4];
const RIGHT_HAND_SIDE: usize = 3;

/// One measurement to fit.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub workers: f64,
    /// The time on this many workers, over the time on one.
    pub relative_time: f64,
}

/// The model's terms. Each is a share of the time on one worker.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fit {
    /// A: what every worker repeats.
    pub serial: f64,
    /// B: what the workers share.
    pub parallel: f64,
    /// C: what each further worker adds.
    pub overhead: f64,
}

impl Fit {
    /// The best fit to two samples or more. C is kept only if it is positive, and halves the
    /// squared error.
    pub fn of(samples: &[Sample]) -> Option<Self> {
        let without_overhead = Self::solve(samples, 2)?;
        if samples.len() >= MIN_SAMPLES_FOR_OVERHEAD
            && let Some(full) = Self::solve(samples, 3)
            && full.overhead > 0.0
            && 2.0 * full.squared_error(samples) < without_overhead.squared_error(samples)
        {
            return Some(full);
        }
        Some(without_overhead)
    }

    /// Fits the first `term_count` terms, and leaves the rest at zero. `None` if there are fewer
    /// samples than terms.
    fn solve(samples: &[Sample], term_count: usize) -> Option<Self> {
        if samples.len() < term_count {
            return None;
        }

        // Gauss-Jordan elimination leaves each term's value on its own equation's right-hand side.
        let mut equations = normal_equations(samples, term_count);
        for term in 0..term_count {
            let diagonal = equations[term][term];
            let pivot = equations[term].map(|value| value / diagonal);
            for equation in &mut equations {
                let factor = equation[term];
                for (value, pivot_value) in equation.iter_mut().zip(pivot) {
                    *value -= factor * pivot_value;
                }
            }
            equations[term] = pivot;
        }

        let value_of = |term: usize| equations.get(term).map_or(0.0, |row| row[RIGHT_HAND_SIDE]);
        Some(Self {
            serial: value_of(0),
            parallel: value_of(1),
            overhead: value_of(2),
        })
    }

    fn squared_error(&self, samples: &[Sample]) -> f64 {
        samples
            .iter()
            .map(|sample| (self.relative_time(sample.workers) - sample.relative_time).powi(2))
            .sum()
    }

    /// The model's time on some workers, as a share of the measured time on one.
    pub fn relative_time(&self, workers: f64) -> f64 {
        self.serial + self.parallel / workers + self.overhead * workers
    }

    /// The most workers at which linearity is still a half or more. `None` if the model sees no end
    /// to that.
    pub fn worthwhile_workers(&self) -> Option<u32> {
        let is_below_half =
            |workers: f64| workers * self.relative_time(workers) > 2.0 * self.relative_time(1.0);
        let too_many = (2..=MAX_WORKERS).find(|&workers| is_below_half(workers.into()))?;
        Some(too_many - 1)
    }
}

/// The normal equations of the first `term_count` terms.
fn normal_equations(samples: &[Sample], term_count: usize) -> Vec<Equation> {
    let mut equations = vec![Equation::default(); term_count];
    for sample in samples {
        let workers = sample.workers;
        let values: Equation = [1.0, workers.recip(), workers, sample.relative_time];
        for (term, equation) in equations.iter_mut().enumerate() {
            for (sum, value) in equation.iter_mut().zip(values) {
                *sum += values[term] * value;
            }
        }
    }
    equations
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The numbers of workers in Highfield's appendix.
    const HIGHFIELDS_WORKERS: [u32; 14] = [1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128];

    fn sample(workers: u32, relative_time: f64) -> Sample {
        Sample {
            workers: workers.into(),
            relative_time,
        }
    }

    /// Fits a row of clock ticks from Highfield's appendix.
    fn fit_ticks(row: [u32; 14]) -> Fit {
        let mut samples = Vec::new();
        for (workers, ticks) in HIGHFIELDS_WORKERS.into_iter().zip(row) {
            samples.push(sample(workers, f64::from(ticks) / f64::from(row[0])));
        }
        Fit::of(&samples).unwrap()
    }

    #[test]
    fn highfields_z_buffer_times_give_his_serial_fractions() {
        let teapot = fit_ticks([
            581151, 294902, 199287, 151524, 103730, 79875, 60038, 43602, 32826, 25660, 20487,
            16323, 13714, 11707,
        ]);
        let tetra = fit_ticks([
            104037, 55301, 39071, 30914, 22822, 18833, 15472, 12406, 10336, 9200, 8333, 7415, 7381,
            6991,
        ]);

        for (fit, expected, published) in [(teapot, 0.0134, 0.01263), (tetra, 0.0604, 0.05926)] {
            assert!((fit.serial - expected).abs() < 1e-4, "{fit:?}");
            assert!((fit.serial - published).abs() < 0.002, "{fit:?}");
            assert_eq!(fit.overhead, 0.0, "{fit:?}");
            assert!((fit.relative_time(1.0) - 1.0).abs() < 0.005, "{fit:?}");
        }
        assert_eq!(tetra.worthwhile_workers(), Some(17));
    }

    #[test]
    fn his_painter_slows_down_on_many_workers() {
        let fit = fit_ticks([
            250232, 130205, 90181, 70281, 50539, 40814, 33082, 26967, 23427, 21893, 21737, 23350,
            26451, 31243,
        ]);
        assert!((fit.serial - 0.037444).abs() < 0.002, "{fit:?}");
        assert!((fit.overhead - 0.00063).abs() < 5e-5, "{fit:?}");
    }

    #[test]
    fn one_point_fits_nothing_and_perfect_sharing_has_no_limit() {
        assert_eq!(Fit::of(&[sample(1, 1.0)]), None);

        let perfect = Fit::of(&[sample(1, 1.0), sample(2, 0.5)]).unwrap();
        assert_eq!(perfect.worthwhile_workers(), None);
    }
}
