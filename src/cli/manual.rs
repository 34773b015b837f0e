//! `feac man`: the manual page.

use std::io::{self, Write};

/// One page for the program and all its commands.
pub fn manual(mut program: clap::Command, out: &mut impl Write) -> io::Result<()> {
    program = program.disable_help_subcommand(true);
    program.build();
    let page = clap_mangen::Man::new(program.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)?;
    let leaves = program.get_subcommands().flat_map(|command| {
        if command.has_subcommands() {
            command.get_subcommands().collect()
        } else {
            vec![command]
        }
    });
    for command in leaves {
        let page = clap_mangen::Man::new(command.clone());
        let mut text = Vec::new();
        page.render_synopsis_section(&mut text)?;
        page.render_description_section(&mut text)?;
        page.render_options_section(&mut text)?;
        let title = command
            .get_bin_name()
            .unwrap_or(command.get_name())
            .to_uppercase();
        write!(
            out,
            ".SH \"{title}\"\n{}",
            String::from_utf8_lossy(&text).replace(".SH ", ".SS ")
        )?;
    }
    page.render_extra_section(out)?;
    page.render_version_section(out)
}
