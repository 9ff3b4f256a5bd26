//! A study's report: one page that needs no other file, and runs no script.

use super::findings::{Findings, Series};
use super::plot::{self, Measure};

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

pub(super) fn report(findings: &Findings) -> String {
    let paragraph = |text: &String| format!("<p>{}</p>", escape(text));
    let left_out = findings
        .left_out
        .iter()
        .map(|why| paragraph(&format!("Left out: {why}.")));
    let method: String = findings
        .method()
        .iter()
        .map(paragraph)
        .chain(left_out)
        .collect();
    let scenes: String = findings
        .by_scene()
        .map(|scene| section(findings, scene))
        .collect();
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>Scanweave study</title>\n<style>\n{}</style>\n<h1>Hidden surfaces on more and more workers</h1>\n{method}\n\
         <p>Linearity is the speed-up over the number of workers. Dots are measured, and lines are the fit.</p>\n{scenes}</html>\n",
        include_str!("report.css")
    )
}

fn section(findings: &Findings, scene: &[Series]) -> String {
    let plots = [Measure::Time, Measure::Speedup, Measure::Linearity]
        .map(|measure| plot::draw(findings, scene, measure))
        .concat();
    let row = |series: &Series| {
        let [name, cells @ ..] = findings.summary(series);
        format!(
            "<tr><th class=\"{name}\">{name}{}\n",
            cells.map(|cell| format!("<td>{cell}")).concat()
        )
    };
    format!(
        "<h2>{}</h2>\n<div class=\"plots\">{plots}</div>\n<table>\n<tr>{}\n{}</table>\n",
        escape(&scene[0].scene),
        Findings::HEADINGS
            .map(|heading| format!("<th>{heading}"))
            .concat(),
        scene.iter().map(row).collect::<String>()
    )
}
