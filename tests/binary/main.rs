//! The real binary, with real files, sockets and terminals.

#![cfg(test)]

mod alarms;
mod alertmanager;
mod alerts;
mod console;
mod dispatch;
mod files;
mod http;
mod journal;
mod live;
mod mqtt;
mod plan_and_play;
mod readings;
mod reports;
mod responder_page;
mod rights;
mod spreadsheets;
mod stale;
mod support;
#[cfg(target_os = "linux")]
mod terminal;
mod webhook;
