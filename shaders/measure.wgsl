// The entry of the kernels that tally what their function `measure` gives for each point.

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    var value = vec4f();
    if p.inside { value = measure(p); }
    tally(id, value);
}
