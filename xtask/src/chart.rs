//! The bar chart in the docs: a row for each runner and a panel for each group, as SVG.

use crate::runner::Runner;

pub struct Panel {
    pub title: String,
    pub bars: Vec<(Runner, f64)>,
}

const LABEL_WIDTH: usize = 120;
const PANEL_WIDTH: usize = 250;
const LONGEST_BAR: f64 = 190.0;
const TITLE_HEIGHT: usize = 34;
const ROW_HEIGHT: usize = 22;
const ENGINE_COLOUR: &str = "#1f6feb";
const PEER_COLOUR: &str = "#9aa4af";

pub fn svg(panels: &[Panel]) -> String {
    let bar =
        |panel: &Panel, runner| panel.bars.iter().find(|bar| bar.0 == runner).map(|bar| bar.1);
    let runners: Vec<_> = Runner::all()
        .filter(|&runner| panels.iter().any(|panel| bar(panel, runner).is_some()))
        .collect();
    let rows = || runners.iter().copied().zip((TITLE_HEIGHT..).step_by(ROW_HEIGHT));
    let width = LABEL_WIDTH + PANEL_WIDTH * panels.len();
    let height = TITLE_HEIGHT + ROW_HEIGHT * runners.len() + 8;

    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="12">"#
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
    ];
    for (runner, y) in rows() {
        let (x, y) = (LABEL_WIDTH - 8, y + 12);
        lines.push(format!(r#"<text x="{x}" y="{y}" text-anchor="end">{runner}</text>"#));
    }
    for (panel, x) in panels.iter().zip((LABEL_WIDTH..).step_by(PANEL_WIDTH)) {
        lines.push(format!(r#"<text x="{x}" y="20" font-weight="bold">{}</text>"#, panel.title));
        let largest = panel.bars.iter().map(|bar| bar.1).fold(0.0, f64::max);
        for (runner, y) in rows() {
            let Some(value) = bar(panel, runner) else { continue };
            let length = LONGEST_BAR * value / largest;
            let colour = if runner.is_engine() { ENGINE_COLOUR } else { PEER_COLOUR };
            lines.push(format!(
                r#"<rect x="{x}" y="{y}" width="{length:.1}" height="16" fill="{colour}"/>"#
            ));
            let (x, y) = (x as f64 + length + 4.0, y + 12);
            lines.push(format!(r#"<text x="{x:.1}" y="{y}">{value:.2}</text>"#));
        }
    }
    lines.push("</svg>\n".into());
    lines.join("\n")
}
