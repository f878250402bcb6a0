// One step of relaxation, for links that reach too far for `relax_window`.

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    var residual = Real();
    if inside(site) {
        let here = phase[at(1u, site, thread.layer)];
        residual = source[at(0u, site, thread.layer)];
        for (var index = 0u; index < args.mesh.link_count; index++) {
            let link = args.mesh.links[index];
            let forward = phase[at(1u, ahead(site, link.step, args.mesh.size), thread.layer)] - here;
            let backward = phase[at(1u, behind(site, link.step, args.mesh.size), thread.layer)] - here;
            residual -= link.share * (forward + backward);
        }
        let v = args.momentum * last_velocity(site, thread.layer) - args.rate * residual;
        next_phase[at(3u, site, thread.layer)] = here + v;
        next_velocity[at(4u, site, thread.layer)] = v;
    }
    reduce(thread, array(abs(residual)));
}
