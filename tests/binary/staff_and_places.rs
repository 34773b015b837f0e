//! Staff lists and lists of places, as people head and save them.

use crate::support::{TestDir, contains_all, event_fields};

const STAFF_WORLD: &str = r#"World(format: 2, roles: ["charge-nurse", "nurse", "porter"], roster: "FILE",
    objects: [(id: "drugs", acl: [(role: "charge-nurse", ops: ["open"])]), (id: "lift", acl: [(role: "porter", ops: ["open"])])])"#;
const PLACES_WORLD: &str = r#"World(format: 2, roles: ["nurse"], subjects: [(id: "ann", roles: ["nurse"])], places: "FILE",
    entities: [(id: "hall", tags: ["Bed"])],
    objects: [(id: "{entity}-chart", on_tags: ["bed"])],
    emergencies: [
        (id: "fire", on_tags: ["ward"], priority: 1, ed: "9m", task_sets: [(id: "a", time: "2m", p: 1.0)], responders: (roles: [["nurse"]])),
        (id: "fall", on: ["hall"], on_tags: ["bed"], priority: 2, ed: "9m",
            task_sets: [(id: "a", time: "1m", p: 1.0, actions: [("read", "{entity}-chart")])], responders: (roles: [["nurse"]]))])"#;

/// Writes the list in each format with a world for each, and returns the worlds' names.
fn worlds(dir: &TestDir, world: &str, list: &str) -> [String; 3] {
    dir.write_in_all_formats("list", list).map(|file| {
        dir.write(&format!("{file}.ron"), world.replace("FILE", &file));
        format!("{file}.ron")
    })
}

/// Whether the nurse may open the drugs and the porter the lift.
fn have_their_roles(dir: &TestDir, world: &str, [nurse, porter]: [&str; 2]) -> Vec<String> {
    dir.write("s.ron", format!(r#"Scenario(steps: [("0s", "request {nurse} open drugs"), ("0s", "request {porter} open lift"), ("0s", "request {porter} open drugs")])"#));
    event_fields(
        &dir.play(&format!("{world} s.ron")),
        "decided",
        &["allowed"],
    )
}

#[test]
fn other_headers_and_job_titles_give_the_same_staff() {
    let dir = TestDir::new();
    contains_all(&dir.ok("check staff-id.ron"), &["2 subjects"]);
    for (list, ids) in [
        (dir.read("staff-id.csv").as_str(), ["N1", "N2"]),
        (
            "Night rota,,\nEmployee #,Full Name,Job Title\n17,Night nurse,CHARGE NURSE\n18,Night porter,Porter / Nurse\n",
            ["17", "18"],
        ),
        (
            "Name,Role\nNight  Nurse,charge_nurse\nZoë O'Porter,nurse porter\n",
            ["night-nurse", "zoë-oporter"],
        ),
        (
            "Surname,First Name,Position\nNurse,Night,Charge Nurse\nPorter,Night,Porter\n",
            ["night-nurse", "night-porter"],
        ),
    ] {
        for world in worlds(&dir, STAFF_WORLD, list) {
            assert_eq!(dir.run(&format!("check {world}")).err, "", "{list}");
            assert_eq!(
                have_their_roles(&dir, &world, ids),
                ["true", "true", "false"],
                "{world}\n{list}"
            );
        }
    }
}

#[test]
fn a_staff_list_that_is_not_clear_is_refused_with_its_cell() {
    let dir = TestDir::new();
    for (list, causes) in [
        (
            "Name,Job Title\nNight nurse,Student Nurse\n",
            ["row 2, column B", "`Student Nurse`"],
        ),
        (
            "Name,Role\nNight nurse,Nurse\nnight nurse,Porter\n",
            ["row 3, column A", "add a column `id`"],
        ),
        (
            "Wer,Was\na,nurse\n",
            ["no row has a column headed `id`", "head the columns"],
        ),
    ] {
        for world in worlds(&dir, STAFF_WORLD, list) {
            dir.fails(&format!("check {world}"), 1, &causes);
        }
    }
    for world in worlds(
        &dir,
        STAFF_WORLD,
        "Staff ID,Name,Funktion\n1,Night nurse,nurse\n",
    ) {
        dir.fails(
            &format!("check {world}"),
            0,
            &["no column is read as the roles"],
        );
    }
}

#[test]
fn beside_id_a_csv_lists_job_title_stays_a_trait_and_a_journal_keeps_a_workbooks_roles() {
    let dir = TestDir::new();
    let [csv, xlsx, _] = worlds(
        &dir,
        STAFF_WORLD,
        "id,Staff ID,Job Title\na,7,Charge Nurse\nb,8,Porter\n",
    );
    assert_eq!(have_their_roles(&dir, &csv, ["a", "b"]), ["false"; 3]);
    let output = dir.run(&format!("check {csv}"));
    contains_all(&output.err, &["`Job Title` is read as a trait"]);
    contains_all(&output.out, &["traits:         Staff ID, Job Title"]);
    assert_eq!(
        have_their_roles(&dir, &xlsx, ["a", "b"]),
        ["true", "true", "false"]
    );

    dir.ok(&format!("play {xlsx} s.ron --journal j"));
    let names = std::fs::read_dir(dir.path("j"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let stored = names
        .into_iter()
        .find(|name| name.starts_with("roster-"))
        .unwrap();
    dir.write(
        "stored.ron",
        STAFF_WORLD.replace("FILE", &format!("j/{stored}")),
    );
    assert_eq!(
        have_their_roles(&dir, "stored.ron", ["a", "b"]),
        ["true", "true", "false"]
    );
}

#[test]
fn places_become_entities_with_their_tags_objects_and_waits() {
    let dir = TestDir::new();
    dir.write("s.ron", r#"Scenario(responders: Perfect, steps: [("0s", "raise fire"), ("0s", "raise fall@bed-1")])"#);
    for list in [
        "id,name,x,y,tags,environment,waits_for,function_group\nward-a,Ward A,0,0,ward,true,,\nbed-1,Bed 1,1.5,2,bed;window,,fire@ward-a,\n",
        "Our beds,,,,\nName,Tag,Environment,Waits For,# Bought\nWard A,Ward,Yes,,\nBed 1,window BED,no,fire,2019\n",
    ] {
        for world in worlds(&dir, PLACES_WORLD, list) {
            assert_eq!(dir.run(&format!("check {world}")).err, "", "{list}");
            let grants = event_fields(
                &dir.play(&format!("{world} s.ron")),
                "granted",
                &["t", "incident", "actions"],
            );
            assert_eq!(
                grants,
                [
                    "0 fire@ward-a []",
                    r#"120 fall@bed-1 [["read","bed-1-chart"]]"#
                ],
                "{world}"
            );
        }
    }
    // The journal holds the list, and notices a change to it.
    dir.ok("play list.ods.ron s.ron --journal j");
    std::fs::remove_file(dir.path("list.ods")).unwrap();
    contains_all(&dir.ok("report j"), &["fall at Bed 1"]);
    let stored = std::fs::read_dir(dir.path("j"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .find(|path| path.to_string_lossy().contains("places-"));
    std::fs::write(stored.unwrap(), "id\n").unwrap();
    dir.fails("audit verify j", 1, &["was changed"]);
}

#[test]
fn a_mistake_in_a_list_of_places_is_named_with_its_cell() {
    let dir = TestDir::new();
    let many_tags = (0..65)
        .map(|number| format!("t{number}"))
        .collect::<Vec<_>>()
        .join(";");
    for (row, status, causes) in [
        (
            "b,bed,perhaps,,",
            1,
            ["row 3, column C", "neither yes nor no"],
        ),
        (
            "b,bed,,fall@hall,",
            1,
            [
                "row 3, column D",
                "not an incident of an environment entity",
            ],
        ),
        ("hall,bed,,,", 1, ["row 3, column A", "given twice"]),
        ("b,bed,,,4", 1, ["row 3, column E", "needs both x and y"]),
        (
            &format!("b,{many_tags},,,"),
            1,
            ["row 3, column B", "limit of 64 tags"],
        ),
        ("b,bde,,,", 0, ["row 3, column B", "no emergency is on `b`"]),
    ] {
        for world in worlds(
            &dir,
            PLACES_WORLD,
            &format!("id,tags,environment,waits_for,x\nw,ward,yes,,\n{row}\n"),
        ) {
            dir.fails(&format!("check {world}"), status, &causes);
        }
    }
    let [world, ..] = worlds(&dir, PLACES_WORLD, "id,tags,enviroment\nw,wrad,yes\n");
    dir.fails(
        &format!("check {world}"),
        1,
        &["did you mean `environment`?", "unknown tag `ward`"],
    );
}

#[test]
fn one_workbook_can_hold_both_lists() {
    let dir = TestDir::new();
    let staff = "Name,Role\nNight nurse,Nurse\n";
    dir.write_xlsx(
        "home.xlsx",
        &[
            ("Beds", "id,tags\nw,ward\n"),
            ("Days", "Name,Role\na,nurse\nb,nurse\n"),
            ("Nights", staff),
        ],
    );
    let world = |roster: &str| {
        PLACES_WORLD.replace(
            r#""FILE","#,
            &format!(r#""home.xlsx", roster: "{roster}","#),
        )
    };
    dir.write("w.ron", world("home.xlsx")).fails(
        "check w.ron",
        1,
        &["`Days` and `Nights` could each be the staff list", "#Days"],
    );
    contains_all(
        &dir.write("w.ron", world("home.xlsx#nights"))
            .ok("check w.ron"),
        &["2 subjects", "sheet `Nights`: 1 row", "sheet `Beds`: 1 row"],
    );
}
