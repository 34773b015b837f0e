use itertools::Itertools;

use crate::console::keys::{Key, Keymap};
use crate::console::panes;

#[test]
fn each_default_key_reads_back_and_has_one_action() {
    let map = Keymap::new(&panes::bindings());
    for binding in map.bindings() {
        for written in binding.keys {
            let key = Key::parse(written).unwrap();
            assert_eq!(map.action(key), Some(binding.action));
            assert_eq!(key.to_string().to_lowercase(), written.to_lowercase());
        }
    }
}

#[test]
fn no_two_panes_or_actions_share_a_name() {
    assert!(panes::ids().map(|pane| pane.name()).all_unique());
    let map = Keymap::new(&panes::bindings());
    assert!(map.bindings().map(|binding| binding.name).all_unique());
}
