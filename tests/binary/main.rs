//! The real binary, with real files, sockets and terminals.

#![cfg(test)]

mod advice;
mod alarms;
mod alertmanager;
mod alerts;
mod archiving;
mod backups;
#[cfg(target_os = "linux")]
mod cluster;
#[cfg(target_os = "linux")]
mod cluster_faults;
mod console;
mod dispatch;
mod files;
mod http;
mod journal;
mod judging;
mod list_times;
mod live;
mod mqtt;
mod plan_and_play;
mod readings;
mod reloading;
mod reports;
mod responder_page;
mod rights;
mod spreadsheets;
mod staff_and_places;
mod stale;
mod support;
mod teams;
#[cfg(target_os = "linux")]
mod terminal;
mod webhook;
