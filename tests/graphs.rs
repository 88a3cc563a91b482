//! `cdl structure --dot` and `--svg`.

use crate::support::{Folder, cdl, root};

/// One state, one loop of two equations, and a derivative that follows.
const LOOP: &str = "system s (u = 1) is unknown x init 2, a guess 1, b;
  eqn a + sin(a) + b + sin(b) = x; b = u*exp(a); der(x) = -2*b end eqn; end s.";

#[test]
fn dot_has_the_matching_the_flow_and_the_cut() {
    let dot = draw(LOOP, "--dot");
    let node = |label: &str| {
        let line = dot.lines().find(|line| line.contains(&format!("label=\"{label}"))).unwrap();
        (line.split_whitespace().next().unwrap(), line)
    };
    let arrow = |from: &str, to: &str| {
        let ends = format!("{} -> {} ", node(from).0, node(to).0);
        dot.lines().find(|line| line.trim_start().starts_with(&ends)).unwrap_or_else(|| panic!("{ends}in {dot}"))
    };
    assert!(node("a\"").1.contains("cut") && !node("b\"").1.contains("cut"), "{dot}");
    assert!(arrow("b = u*exp(a)", "b\"").contains("penwidth") && arrow("a + sin(a)", "a\"").contains("penwidth"));
    assert!(arrow("a\"", "b = u*exp(a)").contains("dashed") && !arrow("x\"", "a + sin(a)").contains("dashed"));
    assert_eq!((dot.matches("subgraph").count(), dot.matches(" -> ").count()), (1, 8), "{dot}");
}

#[test]
fn svg_has_the_matching_the_flow_and_the_cut() {
    let svg = draw(LOOP, "--svg");
    let picture = roxmltree::Document::parse(&svg).unwrap();
    let count = |class: &str| picture.descendants().filter(|node| node.attribute("class") == Some(class)).count();
    assert_eq!([count("matched"), count("return"), count("loop")], [3, 1, 1]);
    let texts = texts(&svg);
    assert!(["b = u*exp(a)", "der(x)", "u", "cut"].iter().all(|&text| texts.contains(&text.into())), "{texts:?}");
}

#[test]
fn no_box_hides_another_or_leaves_the_picture() {
    for model in ["core/room", "core/airflow", "core/vav", "core/circuit", "dae/pendulum", "bench/grid"] {
        let svg = cdl(&root(), &format!("structure --svg tests/cases/{model}.cdl"), "").succeeded().stdout.clone();
        let picture = roxmltree::Document::parse(&svg).unwrap();
        let number = |node: roxmltree::Node, name: &str| node.attribute(name).unwrap().parse::<f64>().unwrap();
        let boxes = picture.descendants().filter(|node| node.has_tag_name("rect") && node.has_attribute("stroke"));
        let boxes: Vec<_> = boxes.map(|node| ["x", "y", "width", "height"].map(|name| number(node, name))).collect();
        let [right, bottom] = ["width", "height"].map(|name| number(picture.root_element(), name));
        for (position, &[x, y, width, height]) in boxes.iter().enumerate() {
            assert!(x >= 0.0 && y >= 0.0 && x + width <= right && y + height <= bottom, "{model}");
            let is_apart = |&[u, v, w, h]: &[f64; 4]| x >= u + w || u >= x + width || y >= v + h || v >= y + height;
            assert!(boxes[..position].iter().all(is_apart), "{model}");
        }
    }
}

#[test]
fn text_stays_text() {
    let equation = r#"y = /* </text><script>"\N &amp; */ time < 1 && time > 0 ? 1 : 2"#;
    let model = format!("system s is unknown y; eqn {} end eqn; end s.", equation.replace("&amp;", "&amp;\u{1}"));
    assert!(texts(&draw(&model, "--svg")).contains(&equation.replace("&amp;", "&amp;\u{fffd}")));
    assert!(draw(&model, "--dot").contains(r"&lt;script&gt;&quot;\\N &amp;amp;"));
}

#[test]
fn a_large_model_is_drawn_in_part_and_says_so() {
    for model in ["core/rod.cdl --set n=5000", "bench/grid.cdl --set n=20"] {
        let svg = cdl(&root(), &format!("structure tests/cases/{model} --svg"), "").succeeded().stdout.clone();
        assert!(svg.len() < 2_000_000 && texts(&svg).iter().any(|text| text.starts_with("Only the first")));
    }
}

#[test]
fn a_file_name_chooses_the_format_and_the_model_is_safe() {
    let folder = Folder::with_model(LOOP);
    for format in ["svg", "dot"] {
        folder.cdl(&format!("structure model.cdl -o graph.{format}")).succeeded();
        assert_eq!(folder.read(&format!("graph.{format}")), draw(LOOP, &format!("--{format}")));
    }
    assert_eq!(folder.cdl("structure model.cdl --svg -o ./model.cdl").status, 2);
    assert_eq!(folder.cdl("structure model.cdl --svg --dot").status, 2);
    assert_eq!(folder.read("model.cdl"), LOOP);
}

fn draw(model: &str, flag: &str) -> String {
    Folder::with_model(model).cdl(&format!("structure model.cdl {flag}")).succeeded().stdout.clone()
}

fn texts(svg: &str) -> Vec<String> {
    let picture = roxmltree::Document::parse(svg).unwrap();
    picture
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .filter_map(|node| node.text().map(String::from))
        .collect()
}
