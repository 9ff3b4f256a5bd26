//! Fits Highfield's cost model, A + B/N + CN, by least squares (1994, section 3.4).

/// Each term is a share of the time on one worker.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fit {
    /// A: what every worker repeats.
    pub serial: f64,
    /// B: what they share.
    pub parallel: f64,
    /// C: what each further worker adds.
    pub overhead: f64,
}

impl Fit {
    /// Takes numbers of workers, each with its time over that on one. C is kept only if it is positive, and halves the
    /// squared error.
    pub fn of(points: &[(f64, f64)]) -> Option<Self> {
        let error = |fit: &Self| {
            points
                .iter()
                .map(|(workers, time)| (fit.at(*workers) - time).powi(2))
                .sum::<f64>()
        };
        let plain = Self::with_terms(points, 2)?;
        let full = Self::with_terms(points, 3).filter(|full| {
            points.len() > 4 && full.overhead > 0.0 && 2.0 * error(full) < error(&plain)
        });
        Some(full.unwrap_or(plain))
    }

    /// Solves the normal equations for the first so many terms.
    fn with_terms(points: &[(f64, f64)], terms: usize) -> Option<Self> {
        let values = |&(workers, time): &(f64, f64)| [1.0, workers.recip(), workers, time];
        let sum = |row: usize, column: usize| {
            points
                .iter()
                .map(values)
                .map(|it| it[row] * it[column])
                .sum::<f64>()
        };
        let mut rows: Vec<_> = (0..terms)
            .map(|row| [0, 1, 2, 3].map(|column| sum(row, column)))
            .collect();
        for term in 0..terms {
            let pivot = rows[term].map(|value| value / rows[term][term]);
            rows.iter_mut().for_each(|row| {
                *row = std::array::from_fn(|column| row[column] - row[term] * pivot[column])
            });
            rows[term] = pivot;
        }
        let [serial, parallel, overhead] =
            [0, 1, 2].map(|term| rows.get(term).map_or(0.0, |row| row[3]));
        (points.len() >= terms).then_some(Self {
            serial,
            parallel,
            overhead,
        })
    }

    pub fn at(&self, workers: f64) -> f64 {
        self.serial + self.parallel / workers + self.overhead * workers
    }

    /// The most workers at which linearity is still a half or more. `None` if the model sees no end to that.
    pub fn worth(&self) -> Option<u32> {
        (2..=1 << 14)
            .find(|workers| f64::from(*workers) * self.at((*workers).into()) > 2.0 * self.at(1.0))
            .map(|workers| workers - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ticks from Highfield's appendix.
    fn fit(ticks: [u32; 14]) -> Fit {
        let workers = [1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128].map(f64::from);
        let points: Vec<_> = workers
            .into_iter()
            .zip(ticks.map(|it| f64::from(it) / f64::from(ticks[0])))
            .collect();
        Fit::of(&points).unwrap()
    }

    #[test]
    fn highfields_z_buffer_times_give_his_serial_fractions() {
        let teapot = fit([
            581151, 294902, 199287, 151524, 103730, 79875, 60038, 43602, 32826, 25660, 20487,
            16323, 13714, 11707,
        ]);
        let tetra = fit([
            104037, 55301, 39071, 30914, 22822, 18833, 15472, 12406, 10336, 9200, 8333, 7415, 7381,
            6991,
        ]);
        for (fit, expected, his) in [(teapot, 0.0134, 0.01263), (tetra, 0.0604, 0.05926)] {
            assert!(
                (fit.serial - expected).abs() < 1e-4 && (fit.serial - his).abs() < 0.002,
                "{fit:?}"
            );
            assert!(
                fit.overhead == 0.0 && (fit.at(1.0) - 1.0).abs() < 0.005,
                "{fit:?}"
            );
        }
        assert_eq!(tetra.worth(), Some(17));
    }

    #[test]
    fn his_painter_slows_down_on_many_workers() {
        let fit = fit([
            250232, 130205, 90181, 70281, 50539, 40814, 33082, 26967, 23427, 21893, 21737, 23350,
            26451, 31243,
        ]);
        assert!(
            (fit.serial - 0.037444).abs() < 0.002 && (fit.overhead - 0.00063).abs() < 5e-5,
            "{fit:?}"
        );
    }

    #[test]
    fn one_point_fits_nothing_and_perfect_sharing_has_no_limit() {
        assert_eq!(Fit::of(&[(1.0, 1.0)]), None);
        assert_eq!(Fit::of(&[(1.0, 1.0), (2.0, 0.5)]).unwrap().worth(), None);
    }
}
