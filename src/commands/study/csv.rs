//! A study's tables, for spreadsheets.

use super::findings::{Findings, Series};

/// `times.csv`: a row for each trial.
pub(super) fn times(findings: &Findings) -> String {
    let mut text =
        String::from("scene,algorithm,clock,workers,ms,speedup,linearity,wall_ms,processor_ms\n");
    for series in &findings.series {
        let key = key_columns(findings, series);
        for (point, trial) in findings.points(series).iter().zip(&series.trials) {
            text += &format!(
                "{key},{},{:.4},{:.4},{:.4},{:.4},{:.4}\n",
                point.workers,
                point.ms,
                point.speedup,
                point.linearity,
                trial.wall_ms,
                trial.processor_ms
            );
        }
    }
    text
}

/// `fits.csv`: a row for each series that has enough trials to be fitted.
pub(super) fn fits(findings: &Findings) -> String {
    let mut text = String::from("scene,algorithm,clock,a,b,c,worth\n");
    for series in &findings.series {
        let Some(fit) = findings.fit(series) else {
            continue;
        };
        let key = key_columns(findings, series);
        let worth = match fit.worthwhile_workers() {
            Some(workers) => workers.to_string(),
            None => String::new(),
        };
        text += &format!(
            "{key},{:.6},{:.6},{:.6},{worth}\n",
            fit.serial, fit.parallel, fit.overhead
        );
    }
    text
}

/// The columns that both tables begin with: the scene, the algorithm and the clock.
fn key_columns(findings: &Findings, series: &Series) -> String {
    let mut scene = series.scene_name.replace('"', "\"\"");
    // A spreadsheet would take a name that begins with a sign for a formula. With `./` before it,
    // it names the same file.
    if scene.trim_start().starts_with(['=', '+', '-', '@']) {
        scene.insert_str(0, "./");
    }
    format!(
        "\"{scene}\",{},{}",
        series.hse.name(),
        findings.clock.name()
    )
}
