// Divides each wave by minus its stiffness and by the transform's norm. The stiffness is a sum over the links of
// squared sines, each from a row's and a column's half angle.

struct Args { norm: f32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> of_rows: array<vec2f>;
@group(0) @binding(4) var<storage, read> of_columns: array<vec2f>;
@group(0) @binding(5) var<storage, read_write> waves: array<vec2f>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    var stiffness = 0.0;
    for (var link = 0u; link < 3u; link++) {
        let row = of_rows[at(0u, vec2u(0u, p.site.x), link)];
        let sine = times(row, of_columns[at(1u, vec2u(0u, p.site.y), link)]).y;
        stiffness += sine * sine;
    }
    let uniform_wave = all(p.site == vec2u());
    waves[at(2u, p.site, p.layer)] *= select(-1.0 / (args.norm * max(stiffness, 1e-30)), 0.0, uniform_wave);
}
