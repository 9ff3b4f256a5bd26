//! A study's report: one page that needs no other file, and runs no script.

use super::findings::{Findings, SUMMARY_HEADINGS, Series};
use super::plot::{self, Metric};

const STYLE: &str = include_str!("report.css");

/// `report.html`: the method, and then a section for each scene.
pub(super) fn report(findings: &Findings) -> String {
    let mut method = String::new();
    for text in findings.method() {
        method += &format!("<p>{}</p>", escape(&text));
    }
    for reason in &findings.omissions {
        method += &format!("<p>Left out: {}.</p>", escape(reason));
    }

    let mut sections = String::new();
    for scene_series in findings.by_scene() {
        sections += &section(findings, scene_series);
    }

    format!(
        "<!doctype html>\n\
         <html lang=\"en\">\n\
         <meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>Scanweave study</title>\n\
         <style>\n{STYLE}</style>\n\
         <h1>Hidden surfaces on more and more workers</h1>\n\
         {method}\n\
         <p>Linearity is the speed-up over the number of workers. \
         Dots are measured, and lines are the fit.</p>\n\
         {sections}</html>\n"
    )
}

/// One scene's plots and its summary.
fn section(findings: &Findings, scene_series: &[Series]) -> String {
    let mut html = format!("<h2>{}</h2>\n", escape(&scene_series[0].scene_name));

    html += "<div class=\"plots\">";
    for metric in [Metric::Time, Metric::Speedup, Metric::Linearity] {
        html += &plot::draw(findings, scene_series, metric);
    }
    html += "</div>\n";

    html += "<table>\n<tr>";
    for heading in SUMMARY_HEADINGS {
        html += &format!("<th>{heading}");
    }
    html += "\n";
    for series in scene_series {
        // The class gives an algorithm the colour that it has in the plots.
        let [algorithm, numbers @ ..] = findings.summary(series);
        html += &format!("<tr><th class=\"{algorithm}\">{algorithm}");
        for number in numbers {
            html += &format!("<td>{number}");
        }
        html += "\n";
    }
    html + "</table>\n"
}

/// Makes text safe between tags. It is not enough for an attribute.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
