use super::*;

#[test]
#[ignore = "needs a Docker engine that is in no Swarm; it makes one, and leaves it"]
fn the_stack_runs_on_a_swarm_of_one_node() {
    let (dir, name, [own, master, viewer]) = (
        TestDir::new(),
        unique("stack"),
        [(); 3].map(|()| free_address()),
    );
    docker(&format!(
        "swarm init --listen-addr {own} --advertise-addr {own}"
    ));
    let _volumes = Afterwards(words(&format!(
        "docker volume rm {name}_master {name}_display"
    )));
    let _swarm = Afterwards(words("docker swarm leave --force"));
    docker(&format!(
        "node update --label-add scanweave=hub {}",
        docker("node ls --quiet")
    ));
    dir.write(
        "token",
        docker(&format!("run --rm {} scanweave token --new", *IMAGE)),
    );
    output(&mut dir.command("docker", "secret create scanweave_token token"));
    let settings = format!(
        "SCANWEAVE_IMAGE={} SCANWEAVE_MASTER_PORT={} SCANWEAVE_VIEWER_PORT={}",
        *IMAGE,
        port_of(&master),
        port_of(&viewer)
    );
    output(
        dir.command(
            "docker",
            &format!("stack deploy --resolve-image never -c deploy/swarm.yaml {name} {settings}"),
        )
        .current_dir(ROOT),
    );
    let flags = format!("--farm {master} --token-file token");
    dir.run(&format!("status {flags} --wait-for 1"));
    assert_draws(&dir, &flags);
    assert_eq!(
        [
            get(&viewer, "/").0,
            get_with(&dir.log("token"), &viewer, "/").0
        ],
        [401, 200]
    );
}
