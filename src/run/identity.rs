//! What ties a journal to its study: the model and the options, as JSON that can be compared and explained.

use num_complex::Complex64;
use serde::Serialize;
use serde_json::{Value, json};

use crate::model::Model;
use crate::model::coefficients::{Coefficients, Key};

/// The options that a journal is not tied to: those that decide whether or where work gets done but never what it gives,
/// and `last_band`, which [`of_bands`] stands for.
const FREE_OPTIONS: [&str; 4] = ["device", "precision", "max_iterations", "last_band"];

/// The field of a model that uses the whole position operator. Any other lacks it.
const POSITION: &str = "position operator";

/// The options that change the results, but are stored only if they are given.
const SYMMETRIES: [&str; 2] = ["rotation", "time_reversal"];

pub fn identity(command: &str, model: &Model, options: &impl Serialize) -> Value {
    let mut options = json!(options);
    if let Some(options) = options.as_object_mut() {
        options.retain(|name, _| !FREE_OPTIONS.contains(&name.as_str()));
    }
    json!({ "command": command, "options": options, "model": described(model) })
}

/// A model's numbers and its parameters.
pub fn described(model: &Model) -> Value {
    let mut described = fingerprint(model);
    described["parameters"] = parameter_map(model);
    described
}

/// Adds the bands to the `identity` of a study that may be of a group. Its `band` is then the pair, since a stored identity
/// is compared only in the fields that it has, and those of one band may lack any other.
pub fn of_bands(mut identity: Value, [first, last]: [usize; 2]) -> Value {
    if first != last {
        identity["options"]["band"] = json!([first, last]);
    }
    identity
}

/// The parameters by name, as journals and results give them.
pub fn parameter_map(model: &Model) -> Value {
    model.parameters().collect()
}

/// A model's numbers. The hoppings enter as sums with unrelated phases, since a hash would take the rounding of
/// another machine's sine for another model. Their order does not matter, nor which of two conjugates is listed.
pub fn fingerprint(model: &Model) -> Value {
    const SEEDS: [f64; 3] = [1.0, 2.3, 5.9];
    let probe = |operator: &Model, seed: f64| -> f64 {
        let hoppings = operator.elements().filter(|t| !t.is_on_site());
        hoppings.map(|t| probe_term(t.amplitude, seed * angle(t.bra, t.ket, t.cell))).sum()
    };
    let orbitals: Vec<_> =
        model.orbitals().iter().map(|o| json!({ "position": o.position, "energy": o.energy })).collect();
    let mut numbers = json!({ "parameters": {}, "lattice": model.lattice(), "orbitals": orbitals, "hoppings": (SEEDS.map(|seed| probe(model, seed))) });
    if let Some(parts) = model.off_diagonal() {
        numbers[POSITION] =
            json!(parts.each_ref().map(|part| SEEDS.map(|seed| probe_terms(&part.coefficients(), seed))));
    }
    if let Some(plane_waves) = &model.plane_waves {
        numbers["momenta"] =
            plane_waves.components.iter().map(|component| json!(component.momentum)).collect();
        numbers["counting"] = json!(plane_waves.counting);
        numbers["terms"] = json!(SEEDS.map(|seed| probe_terms(&model.coefficients(), seed)));
    }
    if let Some(given) = model.interpolated_bands() {
        let densities = |seed: f64| {
            given
                .states
                .iter()
                .zip(0..)
                .map(|(c, at)| probe_term(c.norm_sqr().into(), seed * f64::from(at)))
                .sum::<f64>()
        };
        numbers["given bands"] = json!([given.energies.sum(), densities(SEEDS[0]), densities(SEEDS[1])]);
    }
    numbers
}

fn probe_terms(coefficients: &Coefficients, seed: f64) -> f64 {
    let term = |(key, coefficient): (&Key, &Complex64)| {
        let [m, n] = key.powers.map(f64::from);
        probe_term(*coefficient, seed * (angle(key.bra, key.ket, key.step) + 4.139 * m + 5.271 * n))
    };
    coefficients.iter().map(term).sum()
}

fn angle(bra: usize, ket: usize, step: [i32; 2]) -> f64 {
    0.731 * bra as f64 + 1.913 * ket as f64 + 2.477 * f64::from(step[0]) + 3.319 * f64::from(step[1]) + 0.5
}

/// One hopping's term in a fingerprint. It is positive, so a sum of these does not cancel.
fn probe_term(amplitude: Complex64, angle: f64) -> f64 {
    2.0 * amplitude.norm() + (amplitude * Complex64::cis(angle)).re
}

/// The first thing that the `stored` identity says and the `present` one does not, in words.
pub fn difference(stored: &Value, present: &Value, path: &str) -> Option<String> {
    let within =
        |part: &dyn std::fmt::Display| format!("{path}{}{part}", if path.is_empty() { "" } else { "." });
    match (stored, present) {
        (Value::Object(fields), Value::Object(others))
            if fields.contains_key(POSITION) != others.contains_key(POSITION) =>
        {
            Some(format!("--position {}", if fields.contains_key(POSITION) { "full" } else { "diagonal" }))
        }
        (Value::Object(fields), Value::Object(others))
            if let Some(name) = SYMMETRIES
                .into_iter()
                .find(|name| others.contains_key(*name) && !fields.contains_key(*name)) =>
        {
            Some(format!("no --{}", name.replace('_', "-")))
        }
        (Value::Object(fields), Value::Object(_)) => {
            fields.iter().find_map(|(name, stored)| difference(stored, &present[name], &within(name)))
        }
        _ if same(stored, present) => None,
        _ if stored.to_string().len() + present.to_string().len() > 80 => {
            Some(format!("other values in {path}"))
        }
        _ => Some(format!("{path} = {stored}, and this run has {present}")),
    }
}

fn same(stored: &Value, present: &Value) -> bool {
    const ROUNDING: f64 = 1e-13;
    match (stored, present) {
        (Value::Array(stored), Value::Array(present)) => {
            stored.len() == present.len()
                && stored.iter().zip(present).all(|(stored, present)| same(stored, present))
        }
        (Value::Object(_), Value::Object(_)) => difference(stored, present, "").is_none(),
        _ => match (stored.as_f64(), present.as_f64()) {
            (Some(a), Some(b)) => (a - b).abs() <= ROUNDING * a.abs().max(b.abs()),
            _ => stored == present,
        },
    }
}
