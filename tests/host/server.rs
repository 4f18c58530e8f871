//! `examples/http_server.sg`, with clients that behave and clients that do not.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

const MOST_FILES: usize = 40;
const GET: &str = "GET / HTTP/1.1\r\nHost: here\r\n\r\n";

struct Server(Child, u16);

impl Server {
    fn start() -> Self {
        let script = format!("ulimit -n {MOST_FILES}; exec \"$0\" \"$1\" 0 --deadline 500");
        let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/http_server.sg");
        let mut shell = Command::new("sh");
        let mut server = Self(
            shell
                .args(["-c", &script, env!("CARGO_BIN_EXE_segue"), example])
                .stdout(Stdio::piped())
                .spawn()
                .unwrap(),
            0,
        );
        let line = BufReader::new(server.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        server.1 = line.rsplit(':').next().unwrap().trim_end_matches('/').parse().unwrap();
        server
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(("127.0.0.1", self.1)).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        stream.set_write_timeout(Some(Duration::from_secs(30))).unwrap();
        stream
    }

    /// The status of each answer, until the server closes the connection.
    fn statuses(&self, request: &[u8]) -> Vec<u16> {
        let (mut stream, mut answers) = (self.connect(), String::new());
        stream.write_all(request).unwrap();
        stream.read_to_string(&mut answers).unwrap();
        answers.split("HTTP/1.1 ").skip(1).map(|answer| answer[..3].parse().unwrap()).collect()
    }

    fn open_files(&self) -> usize {
        let all = std::fs::read_dir(format!("/proc/{}/fd", self.0.id())).unwrap();
        // It may have inherited descriptors past its limit.
        all.filter(|file| {
            file.as_ref().unwrap().file_name().to_str().unwrap().parse::<usize>().unwrap() < MOST_FILES
        })
        .count()
    }

    /// Whether it comes back to so many open files within a few seconds.
    fn settles_at(&self, files: usize) -> bool {
        (0..1000).any(|_| {
            std::thread::sleep(Duration::from_millis(10));
            self.open_files() == files
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn is_served(stream: &mut TcpStream) -> bool {
    let mut start = [0; 12];
    stream.write_all(GET.as_bytes()).is_ok()
        && stream.read_exact(&mut start).is_ok()
        && &start == b"HTTP/1.1 200"
}

#[test]
fn the_server_outlasts_every_kind_of_client() {
    let server = Server::start();
    let at_rest = server.open_files();
    let post = "POST / HTTP/1.1\r\nHost: here\r\nContent-Length: 2\r\n\r\nhi";
    let last = "GET /absent HTTP/1.1\r\nHost: here\r\nConnection: close\r\n\r\n";
    assert_eq!(server.statuses(format!("{GET}\r\n{post}{GET}{last}").as_bytes()), [200, 405, 200, 404]);
    assert_eq!(server.statuses(b"GET / HTTP/1.0\n\n"), [200]);
    assert_eq!(server.statuses(b"GET /\r\n\r\n"), [400]);
    assert_eq!(server.statuses(b"GET / HTTP/1.1\r\nHost: \xff\r\n\r\n"), [400]);
    assert_eq!(server.statuses(format!("GET /{}", "a".repeat(200_000)).as_bytes()), [431]);
    assert_eq!(server.statuses(format!("GET / HTTP/1.1\r\n{}", "A: b\r\n".repeat(5000)).as_bytes()), [431]);
    assert_eq!(
        server.statuses(b"PUT / HTTP/1.1\r\nHost: here\r\nContent-Length: 99999999999999999999\r\n\r\n"),
        [413]
    );
    assert_eq!(server.statuses(b"GET / HT"), [408]);

    // Closing with an unread answer resets the connection.
    assert!(is_served(&mut server.connect()));
    // A client that never reads is dropped at the deadline, which makes its writes fail.
    let (mut deaf, many) = (server.connect(), GET.repeat(10_000));
    let error = (0..1000).find_map(|_| deaf.write_all(many.as_bytes()).err()).unwrap();
    assert_ne!(error.kind(), std::io::ErrorKind::WouldBlock);
    assert!(server.settles_at(at_rest));

    let mut crowd: Vec<_> = (0..MOST_FILES + 5).map(|_| server.connect()).collect();
    let served = crowd.iter_mut().map(is_served).filter(|&is_served| is_served).count();
    assert_eq!(served, MOST_FILES - at_rest);
    drop(crowd);
    assert!(server.settles_at(at_rest) && is_served(&mut server.connect()));
}
