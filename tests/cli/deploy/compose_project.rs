//! Runs the shipped Compose files.

use serde_json::Value;

use super::*;

/// Whether Compose is Docker's plug-in, `docker compose`, and not the older `docker-compose`.
static HAS_PLUGIN: LazyLock<bool> = LazyLock::new(|| {
    let output = parse_command("docker compose version").output();
    output.is_ok_and(|output| output.status.success())
});

/// A Compose project, on ports of its own. Dropping it removes its containers and volumes.
pub struct ComposeProject<'a> {
    dir: &'a TestDir,
    name: String,
    /// The flags and variables that every Compose command gets.
    compose_flags: String,
    /// The host and port at which the master is published.
    pub master: String,
    /// The host and port at which the viewer is published.
    pub viewer: String,
    /// The flags with which `scanweave` reaches this farm.
    pub client_flags: String,
}

impl<'a> ComposeProject<'a> {
    /// Describes a project of some files and variables. Nothing is started.
    pub fn new(dir: &'a TestDir, name: &str, files: &[&str], settings: &str) -> Self {
        let name = unique_name(name);
        let master = free_address();
        let display = free_address();
        let viewer = free_address();

        // An empty file of settings keeps a developer's own `.env` out of the test.
        dir.write("no-settings", "");
        let mut words = vec![
            format!("-p {name}"),
            format!("--env-file {}", dir.path("no-settings").display()),
            format!("SCANWEAVE_IMAGE={}", *IMAGE),
            format!("SCANWEAVE_MASTER_PORT={}", port_of(&master)),
            format!("SCANWEAVE_DISPLAY_PORT={}", port_of(&display)),
            format!("SCANWEAVE_VIEWER_PORT={}", port_of(&viewer)),
        ];
        for file in files {
            words.push(format!("-f {file}"));
        }
        words.push(settings.into());

        Self {
            dir,
            name,
            compose_flags: words.join(" "),
            client_flags: format!("--farm {master} --token-file token"),
            master,
            viewer,
        }
    }

    /// A Compose command for this project, such as `ps -q`.
    pub fn command(&self, line: &str) -> Command {
        let line = format!("{} {line}", self.compose_flags);
        let mut command = if *HAS_PLUGIN {
            self.dir.command("docker", &format!("compose {line}"))
        } else {
            self.dir.command("docker-compose", &line)
        };
        command.current_dir(ROOT);
        command
    }

    /// Runs a Compose command, which must succeed, and returns its output.
    #[track_caller]
    pub fn compose(&self, line: &str) -> String {
        run(&mut self.command(line))
    }

    /// Starts the containers. Returns the master's token, and writes it to the file `token`.
    pub fn start(&self) -> String {
        self.compose("up -d --no-build");
        let token = self.token();
        self.dir.write("token", &token);
        token
    }

    /// Asks the master's container for its token.
    pub fn token(&self) -> String {
        self.compose("exec -T master scanweave token")
    }

    /// The ids of a service's containers.
    pub fn containers(&self, service: &str) -> Vec<String> {
        let ids = self.compose(&format!("ps -q {service}"));
        ids.lines().map(String::from).collect()
    }

    /// Waits until the farm has exactly `count` workers, and returns its status.
    #[track_caller]
    pub fn wait_for_worker_count(&self, count: usize) -> Value {
        let line = format!("status {} --wait-for 0", self.client_flags);
        wait_for(&format!("there are {count} workers"), || {
            let status = self.dir.run_json(&line);
            (items(&status["workers"]).len() == count).then_some(status)
        })
    }

    /// The name of the network that Compose makes for the project.
    pub fn network(&self) -> String {
        format!("{}_default", self.name)
    }

    /// A container's address on the project's network.
    pub fn ip_address(&self, container: &str) -> String {
        let facts = inspect(container);
        let network = &facts["NetworkSettings"]["Networks"][self.network()];
        network["IPAddress"].as_str().unwrap().into()
    }
}

impl Drop for ComposeProject<'_> {
    fn drop(&mut self) {
        // Failures are ignored, because a panic here would hide the test's own.
        if std::thread::panicking() {
            let _ = self.command("logs --tail 25").status();
        }
        let _ = self.command("down --volumes --timeout 1").output();
    }
}

/// What `docker inspect` says about a container.
pub fn inspect(container: &str) -> Value {
    let json = docker(&format!("inspect {container}"));
    let mut containers: Value = serde_json::from_str(&json).unwrap();
    containers[0].take()
}
