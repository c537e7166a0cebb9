//! The manual: its tutorial runs, its commands are accepted, and its links lead somewhere.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::Site;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn pages() -> Vec<PathBuf> {
    let folders = ["", "docs", "docs/algorithms"].map(|folder| root().join(folder));
    let paths = folders.iter().flat_map(|folder| folder.read_dir().unwrap());
    let paths = paths.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|ending| ending == "md")).collect()
}

/// A page's prose, and its blocks of code, each with the words after its opening fence.
fn read(page: &Path) -> (String, Vec<(String, String)>) {
    let text = fs::read_to_string(page).unwrap();
    let parts = || text.split("```");
    let block = |part: &str| {
        let (info, code) = part.split_once('\n').unwrap();
        (info.to_owned(), code.to_owned())
    };
    (parts().step_by(2).collect(), parts().skip(1).step_by(2).map(block).collect())
}

#[test]
fn the_tutorial_runs_as_it_is_written() {
    let site = Site::new("random", 1);
    site.remove("study.toml");
    let mut script = "trap 'kill $(jobs -p)' EXIT\n".to_owned();
    for (info, code) in read(&root().join("docs/tutorial.md")).1 {
        match info.split('"').nth(1) {
            Some(file) => site.write(file, &code),
            None => script += &code.replace("50051", &site.port.to_string()),
        }
        if code.contains("saea-server") {
            script += "until saea-client list; do sleep 0.1; done\n";
        }
    }
    let ran = site.shell(&script);
    assert_eq!(ran.code, Some(0), "{ran:?}");
    let status = site.json("status tube --db saea.db");
    assert!(status["evaluations"] == 40 && status["best"]["outputs"]["mass"].as_f64() < Some(7.0));
    assert!(site.lines("tube.csv") == 31 && site.read("tube.html").contains("<svg"));
}

/// Makes each part in single quotes one word, as a shell would.
fn join_quoted(line: &str) -> String {
    let parts = line.split('\'').enumerate();
    parts.map(|(k, part)| if k % 2 == 1 { part.replace(' ', "_") } else { part.into() }).collect()
}

#[test]
fn each_command_is_one_that_its_program_takes() {
    let (site, mut checked) = (Site::new("random", 1), 0);
    for page in pages() {
        for (_, code) in read(&page).1.iter().filter(|(info, _)| info == "sh" || info == "console")
        {
            for line in code.replace("\\\n", " ").lines() {
                let is_ours =
                    |word: &&str| ["saea-client", "saea-server", "saea-worker"].contains(word);
                let ends = |word: &str| word == "--" || word.starts_with(['#', '>', '<', '|', '&']);
                let words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
                let mut words = words.skip_while(|word| !is_ours(word));
                let Some(program) = words.next().filter(|_| !line.contains("cargo ")) else {
                    continue;
                };
                let words: Vec<&str> = words.take_while(|word| !ends(word)).collect();
                // Arguments are read in order, so a wrong one is met before this.
                let ran = site.run(program, &format!("{} --help", join_quoted(&words.join(" "))));
                assert_eq!(ran.code, Some(0), "{}: {line}\n{}", page.display(), ran.stderr);
                checked += 1;
            }
        }
    }
    assert!(checked > 30);
    assert_eq!(site.client("list --sever x --help").code, Some(2));
}

#[test]
fn each_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
        heading.trim().to_lowercase().chars().filter(kept).collect::<String>().replace(' ', "-")
    };
    let mut broken = Vec::new();
    for page in pages() {
        let prose = read(&page).0;
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || {
                let is_it =
                    |line: &str| line.starts_with('#') && anchor(line.trim_matches('#')) == wanted;
                read(&target).0.lines().any(is_it)
            };
            if !(target.exists() && (wanted.is_empty() || has_heading())) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
