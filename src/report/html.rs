//! `report.html`: the summary and the figures on one page that needs no other file.

use crate::plot::escaped;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#222;background:#fff;max-width:74rem;margin:2rem auto;padding:0 1rem}\
h1{font-size:1.5rem;overflow-wrap:anywhere}pre{background:#f5f5f2;padding:1rem;overflow-x:auto}\
figure{margin:2.5rem 0}svg{max-width:100%;height:auto}figcaption{max-width:52rem}\
.warning{border-left:4px solid #d55e00;padding-left:.8rem}footer{color:#666}";

/// The HTML page. Each figure is its SVG and its caption. All else is plain text.
pub fn page(title: &str, warnings: &[String], summary: &str, figures: &[(String, &str)]) -> String {
    let title = escaped(title);
    let summary = escaped(summary);
    let warnings: String = warnings
        .iter()
        .map(|warning| ["<p class=\"warning\">", &escaped(warning), "</p>\n"].concat())
        .collect();
    let figure = |(svg, caption): &(String, &str)| {
        ["<figure>\n", svg, "<figcaption>", &escaped(caption), "</figcaption></figure>\n"].concat()
    };
    let figures: String = figures.iter().map(figure).collect();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n<title>{title}</title>\n\
         <style>{STYLE}</style>\n<h1>{title}</h1>\n{warnings}<pre>{summary}</pre>\n{figures}\
         <footer>Made by chernier {}, by the method of Gunawardana, Turner and Barnett, Phys. Rev. Research 6, 023046 \
         (2024). All numbers and options are in result.json.</footer>\n</html>\n",
        env!("CARGO_PKG_VERSION")
    )
}
