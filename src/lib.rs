#![allow(dead_code)]
mod access;
mod engine;
mod limits;
mod plan;
mod text;
mod tracked;
mod world;
