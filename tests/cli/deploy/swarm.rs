//! `deploy/swarm.yaml`.

use super::*;

#[test]
#[ignore = "needs a Docker engine that is in no Swarm; it makes one, and leaves it"]
fn the_stack_runs_on_a_swarm_of_one_node() {
    let dir = TestDir::new();
    let stack = unique_name("stack");
    let manager = free_address();
    let master = free_address();
    let viewer = free_address();

    // The clean-ups run in reverse order, because the volumes can go only after the Swarm.
    docker(&format!(
        "swarm init --listen-addr {manager} --advertise-addr {manager}"
    ));
    let _volumes = Cleanup::new(&format!("docker volume rm {stack}_master {stack}_display"));
    let _swarm = Cleanup::new("docker swarm leave --force");
    let node = docker("node ls --quiet");
    docker(&format!("node update --label-add scanweave=hub {node}"));

    let image = &*IMAGE;
    let token = docker(&format!("run --rm {image} scanweave token --new"));
    dir.write("token", &token);
    run(&mut dir.command("docker", "secret create scanweave_token token"));

    let master_port = port_of(&master);
    let viewer_port = port_of(&viewer);
    let deploy = format!(
        "stack deploy --resolve-image never -c deploy/swarm.yaml {stack} SCANWEAVE_IMAGE={image} \
         SCANWEAVE_MASTER_PORT={master_port} SCANWEAVE_VIEWER_PORT={viewer_port}"
    );
    run(dir.command("docker", &deploy).current_dir(ROOT));

    let client_flags = format!("--farm {master} --token-file token");
    dir.run(&format!("status {client_flags} --wait-for 1"));
    assert_draws_embedded_picture(&dir, &client_flags);
    assert_eq!(get(&viewer, "/").status, 401);
    assert_eq!(get_with_token(&viewer, "/", &token).status, 200);
}
