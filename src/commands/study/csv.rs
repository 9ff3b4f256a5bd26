//! A study's tables, for spreadsheets.

use super::findings::{Findings, Point, Series};

pub(super) fn times(findings: &Findings) -> String {
    let mut text =
        String::from("scene,algorithm,clock,workers,ms,speedup,linearity,wall_ms,processor_ms\n");
    for series in &findings.series {
        for (
            Point {
                workers,
                ms,
                speedup,
                linearity,
            },
            trial,
        ) in findings.points(series).into_iter().zip(&series.trials)
        {
            text += &format!(
                "{},{workers},{ms:.4},{speedup:.4},{linearity:.4},{:.4},{:.4}\n",
                start(findings, series),
                trial.wall,
                trial.processor
            );
        }
    }
    text
}

pub(super) fn fits(findings: &Findings) -> String {
    let mut text = String::from("scene,algorithm,clock,a,b,c,worth\n");
    for (series, fit) in findings
        .series
        .iter()
        .filter_map(|series| Some((series, findings.fit(series)?)))
    {
        let worth = fit
            .worth()
            .map(|workers| workers.to_string())
            .unwrap_or_default();
        text += &format!(
            "{},{:.6},{:.6},{:.6},{worth}\n",
            start(findings, series),
            fit.serial,
            fit.parallel,
            fit.overhead
        );
    }
    text
}

/// A spreadsheet would take a name that begins with a sign for a formula. With `./` before it, it names the same file.
fn start(findings: &Findings, Series { scene, hse, .. }: &Series) -> String {
    let folder = if scene.trim_start().starts_with(['=', '+', '-', '@']) {
        "./"
    } else {
        ""
    };
    format!(
        "\"{folder}{}\",{},{}",
        scene.replace('"', "\"\""),
        hse.name(),
        findings.clock.name()
    )
}
