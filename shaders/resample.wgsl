// Copies a window of an array, padded with zeros, between real and complex forms, and times a table along the
// rows. Columns wrap around, and so do the table's layers.

struct Args { corner: vec2u, valid: u32, weighted: u32, complex_input: u32, complex_output: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> input: array<f32>;
@group(0) @binding(4) var<storage, read> weights: array<vec2f>;
@group(0) @binding(5) var<storage, read_write> output: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    var value = vec2f();
    if p.site.y < args.valid {
        let site = p.site + args.corner;
        let index = at(0u, vec2u(site.x, site.y % call.operands[0].columns), p.layer);
        if args.complex_input != 0u {
            value = vec2f(input[2u * index], input[2u * index + 1u]);
        } else {
            value.x = input[index];
        }
        if args.weighted != 0u {
            value = times(value, weights[at(1u, vec2u(0u, p.site.y), p.layer % call.operands[1].layers)]);
        }
    }
    let index = at(2u, p.site, p.layer);
    if args.complex_output != 0u {
        output[2u * index] = value.x;
        output[2u * index + 1u] = value.y;
    } else {
        output[index] = value.x;
    }
}
