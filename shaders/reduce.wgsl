// Joins the tallies of many workgroups into a few, which the host adds in f64.

struct Args { groups: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> tallies: array<vec4f>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    var value = vec4f();
    if id.x < call.count {
        for (var group = id.x; group < args.groups; group += call.count) {
            value = join(value, tallies[id.y * args.groups + group]);
        }
    }
    tally(id, value);
}
