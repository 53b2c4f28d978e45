//! Settings, their files and their refusals.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use privpy_core::ErrorKind;
use privpy_runtime::{CONFIG_VARIABLE, Cluster, Config, MAX_CONFIG_BYTES};
use serde_json::json;

use crate::support::{assert_refused, cluster};

#[test]
fn the_defaults() {
    let expected = json!({
        "backend": "privpy4", "ring_bits": 128, "fraction_bits": 32, "truncation": "wrap_free",
        "transport": "memory", "link": null, "parties": 4, "preprocessing": null,
        "memory_limit": null, "threads": null, "checks": true,
    });
    assert_eq!(json!(Config::parse("").unwrap().describe()), expected);
    assert_eq!(Config::parse("ring_bits = 64").unwrap().settings().fraction_bits, 16);
}

#[test]
fn overrides_in_toml_or_json_win_over_the_file_key_by_key() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("privpy.toml");
    fs::write(&path, "\u{feff}ring_bits = 64\r\nfraction_bits = 20\r\nlink = {rtt_ms = 10, mbit = 100}")
        .unwrap();
    let as_json = r#"{"fraction_bits": 12, "ring_bits": null, "link": {"mbit": 2.5}}"#;
    for overrides in ["fraction_bits = 12\nlink.mbit = 2.5", as_json] {
        let config = Config::load(Some(&path), overrides).unwrap();
        assert_eq!((config.settings().ring_bits, config.settings().fraction_bits), (64, 12));
        assert_eq!(config.describe()["link"], json!({"rtt_ms": 10.0, "mbit": 2.5}));
    }
}

#[test]
fn faulty_settings_are_refused_with_the_cause_and_the_fix() {
    for (text, part) in [
        ("backnd = 'privpy4'", r#"key "backnd"; did you mean "backend""#),
        ("link = {rtt = 5}", r#"key "link.rtt"; did you mean "rtt_ms""#),
        ("[[servers]]\nadress = 'x'", r#"key "servers[0].adress"; did you mean "address""#),
        ("backend = 'PrivPy'", r#"did you mean "privpy4""#),
        ("truncation = 'one-round'", r#"did you mean "one_round""#),
        ("transport = 'tcp'", r#"did you mean "tls""#),
        ("ring_bits = '64'", "ring_bits must be a small whole number"),
        ("ring_bits = 4294967360", "ring_bits must be a small whole number"),
        ("ring_bits = 32", "use 64, 128 or 256"),
        ("ring_bits = 64\nfraction_bits = 32", "no room for a product"),
        ("parties = 3", "runs with 4 parties, not 3"),
        ("link = 5", "link must be a table"),
        ("link.rtt_ms = nan", "link.rtt_ms"),
        ("party = 0", "list the [[servers]]"),
        ("servers = []", "party is missing"),
        ("\nring_bits 64", "line 2"),
        ("{\"ring_bits\": }", "JSON"),
    ] {
        assert_refused(Config::parse(text), ErrorKind::Config, part);
    }
    assert_refused(Config::parse(&" ".repeat(MAX_CONFIG_BYTES + 1)), ErrorKind::Limit, "limit");
}

#[test]
fn a_key_file_given_as_the_config_is_not_quoted() {
    let (_cluster, directory) = cluster("");
    let key = directory.path().join("party-0/key.pem");
    let message = Config::load(Some(&key), "").unwrap_err().message;
    assert!(message.contains("not valid TOML"), "{message}");
    assert!(fs::read_to_string(key).unwrap().lines().all(|line| !message.contains(line)), "{message}");
}

#[test]
fn overrides_cannot_change_a_deployed_party() {
    let (cluster, directory) = cluster("ring_bits = 64");
    let load = |overrides| Config::load(Some(&cluster.processes()[1].config), overrides);
    assert_eq!(load("ring_bits = 64\nbackend = 'privpy4'\nparty = 1").unwrap().party(), Some(1));
    for (overrides, part) in [
        ("ring_bits = 128", "cannot change ring_bits from 64 to 128"),
        ("truncation = 'one_round'", "cannot change truncation"),
        ("link.rtt_ms = 1", "cannot change link"),
        ("party = 2", "cannot change party"),
        ("store = 'elsewhere'", "cannot change store"),
        ("servers = []", "cannot change servers"),
        ("transport = 'memory'", "cannot change transport"),
        ("ringbits = 64", "unknown config key"),
    ] {
        assert_refused(load(overrides), ErrorKind::Config, part);
    }
    let again = Cluster::create(load("").unwrap(), &directory.path().join("again"));
    assert_refused(again, ErrorKind::Config, "already describes a deployment");
}

#[test]
fn the_public_file_needs_each_servers_own_keys() {
    let (_cluster, directory) = cluster("");
    let load = |overrides| Config::load(Some(&directory.path().join("deployment.toml")), overrides);
    assert_eq!(load("party = 3\nkey = 'k'\nstore = 's'").unwrap().party(), Some(3));
    assert_refused(load(""), ErrorKind::Config, "party is missing");
    assert_refused(load("party = 4"), ErrorKind::Config, "4 servers are listed");
    assert_refused(load("party = 3\nkey = 'k'"), ErrorKind::Config, "store is missing");
    let hasty = "party = 3\nkey = 'k'\nstore = 's'\npeer_timeout_s = -1";
    assert_refused(load(hasty), ErrorKind::Config, "peer_timeout_s is -1");

    let own = directory.path().join("own.toml");
    fs::write(&own, "deployment = 'deployment.toml'\nring_bits = 64").unwrap();
    assert_refused(Config::load(Some(&own), ""), ErrorKind::Config, "is set in both");
    let public = fs::read_to_string(directory.path().join("deployment.toml")).unwrap();
    let plaintext = format!("party = 0\nkey = 'k'\nstore = 's'\n{}", public.replace("\"tls\"", "'memory'"));
    assert_refused(Config::parse(&plaintext), ErrorKind::Config, "always uses TLS");
}

/// The variable is set for a child, which runs this test again.
#[test]
fn the_environment_assigns_a_party_that_the_program_cannot_leave() {
    if let Some(assigned) = env::var_os(CONFIG_VARIABLE) {
        assert_eq!(Config::load(None, "").unwrap().party(), Some(2));
        assert_eq!(Config::load(Some(Path::new(&assigned)), "").unwrap().party(), Some(2));
        assert_refused(Config::load(None, "ring_bits = 64"), ErrorKind::Config, "cannot change");
        let local = tempfile::NamedTempFile::new().unwrap();
        return assert_refused(Config::load(Some(local.path()), ""), ErrorKind::Config, "a deployed party");
    }
    let (cluster, _directory) = cluster("");
    let child = Command::new(env::current_exe().unwrap())
        .arg("the_environment_assigns")
        .env(CONFIG_VARIABLE, &cluster.processes()[2].config)
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&child.stdout);
    assert!(child.status.success() && report.contains(" 1 passed"), "{report}");
}
