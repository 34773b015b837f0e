//! A webhook's receiver on loopback, which answers as a test tells it to.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde_json::Value;

use super::eventually;

/// Gives a status, and then any headers after line breaks. `None` never answers.
type Answer = Box<dyn Fn(&Post) -> Option<String> + Send>;

pub struct Hook {
    pub url: String,
    shared: Arc<Mutex<(Answer, Vec<Post>)>>,
}

#[derive(Clone, Debug)]
pub struct Post {
    pub at: Instant,
    /// With their names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: String,
    pub json: Value,
    pub was_taken: bool,
}

impl Hook {
    /// At first it answers 200.
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let answer: Answer = Box::new(|_| Some("200 OK".into()));
        let hook = Self {
            url: format!("http://{}/hook", listener.local_addr().unwrap()),
            shared: Arc::new(Mutex::new((answer, Vec::new()))),
        };
        let shared = Arc::clone(&hook.shared);
        std::thread::spawn(move || {
            let mut unanswered = Vec::new();
            for mut stream in listener.incoming().map_while(Result::ok) {
                let Some(mut post) = read(&stream) else {
                    continue;
                };
                let (answer, posts) = &mut *shared.lock().unwrap();
                match answer(&post) {
                    Some(head) => {
                        post.was_taken = head.starts_with('2');
                        let _ = write!(
                            stream,
                            "HTTP/1.1 {head}\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"
                        );
                    }
                    None => unanswered.push(stream),
                }
                posts.push(post);
            }
        });
        hook
    }

    pub fn answer_with(&self, answer: impl Fn(&Post) -> Option<String> + Send + 'static) {
        self.shared.lock().unwrap().0 = Box::new(answer);
    }

    pub fn answer(&self, head: &'static str) {
        self.answer_with(|_| Some(head.into()));
    }

    pub fn posts(&self) -> Vec<Post> {
        self.shared.lock().unwrap().1.clone()
    }

    /// Waits for a post that holds this text and was answered with success.
    #[track_caller]
    pub fn wait_to_take(&self, part: &str) -> Post {
        eventually(part, || {
            self.posts()
                .into_iter()
                .find(|post| post.was_taken && post.body.contains(part))
        })
    }
}

fn read(stream: &TcpStream) -> Option<Post> {
    let mut reader = BufReader::new(stream);
    let lines = reader
        .by_ref()
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty());
    let headers: BTreeMap<String, String> = lines
        .filter_map(|line| {
            line.split_once(": ")
                .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        })
        .collect();
    let mut body = vec![0; headers.get("content-length")?.parse().ok()?];
    reader.read_exact(&mut body).ok()?;
    Some(Post {
        at: Instant::now(),
        headers,
        json: serde_json::from_slice(&body).unwrap_or_default(),
        body: String::from_utf8(body).ok()?,
        was_taken: false,
    })
}
