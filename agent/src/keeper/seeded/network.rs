//! Connections that behave as TCP's do: bytes arrive in order, and what is lost is sent again after
//! a timeout, while all that follows it waits.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    hash::{DefaultHasher, Hash, Hasher},
    io,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel},
};
use tonic::transport::server::Connected;

use super::{Time, process::Life};

/// Linux waits this much longer than a round trip before it sends again, and doubles the wait each time.
const RESEND_AFTER: Time = 200;
const MOST_DOUBLINGS: u32 = 4;

/// How well a network carries packets.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quality {
    /// The mean milliseconds one way.
    pub latency: u64,
    /// The most by which a packet is earlier or later than that.
    pub jitter: u64,
    /// The share of packets that is lost.
    pub loss: f64,
}

impl Quality {
    /// A wired network.
    pub const FAST: Self = Self { latency: 1, jitter: 0, loss: 0.0 };
    /// A poor wireless one.
    pub const POOR: Self = Self { latency: 100, jitter: 20, loss: 0.02 };
}

/// One direction of a connection.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Way {
    from: usize,
    to: usize,
    is_from_caller: bool,
    /// Counts the caller's connections to the callee.
    number: u64,
}

impl Way {
    fn back(self) -> Self {
        Self { from: self.to, to: self.from, is_from_caller: !self.is_from_caller, ..self }
    }
}

enum Content {
    /// It carries the callee's end of the connection.
    Open(UnboundedReceiver<Vec<u8>>),
    /// None, to accept a connection.
    Bytes(Vec<u8>),
    Close,
}

struct Packet {
    content: Content,
    sent: Time,
    due: Time,
    tries: u32,
}

struct Pipe {
    packets: VecDeque<Packet>,
    reader: UnboundedSender<Vec<u8>>,
}

pub(super) struct Wires {
    seed: u64,
    now: Time,
    pipes: BTreeMap<Way, Pipe>,
    dialled: BTreeMap<(usize, usize), u64>,
    listeners: BTreeMap<usize, (UnboundedSender<Socket>, Life)>,
    pub quality: Quality,
    /// Nothing gets from the first machine of a pair to the second.
    pub cuts: BTreeSet<(usize, usize)>,
    /// Machines without power. They do not even refuse a connection.
    pub dark: BTreeSet<usize>,
}

impl Wires {
    /// A number in [0, 1). It does not depend on the order in which a process's tasks ran.
    fn draw(&self, about: impl Hash) -> f64 {
        let mut hasher = DefaultHasher::new();
        (self.seed, about).hash(&mut hasher);
        (hasher.finish() >> 11) as f64 / (1u64 << 53) as f64
    }

    fn send(&mut self, way: Way, content: Content) {
        let Quality { latency, jitter, .. } = self.quality;
        let spread = self.draw((way, self.now)) * (2 * jitter + 1) as f64;
        let (sent, delay) = (self.now, (latency + spread as Time).saturating_sub(jitter));
        let Some(Pipe { packets, .. }) = self.pipes.get_mut(&way) else { return };
        match (packets.back_mut().filter(|last| last.sent == sent), content) {
            (Some(Packet { content: Content::Bytes(bytes), .. }), Content::Bytes(more))
                if !bytes.is_empty() =>
            {
                bytes.extend(more);
            }
            (_, content) => {
                packets.push_back(Packet { content, sent, due: sent + delay, tries: 0 })
            }
        }
    }

    /// The next packet that arrives this way by now.
    fn receive(&mut self, way: Way) -> Option<Content> {
        let first = self.pipes.get(&way)?.packets.front().filter(|it| it.due <= self.now)?;
        let is_lost = self.draw((way, first.sent, first.tries)) < self.quality.loss
            || self.cuts.contains(&(way.from, way.to))
            || self.dark.contains(&way.to);
        let packets = &mut self.pipes.get_mut(&way)?.packets;
        if !is_lost {
            return packets.pop_front().map(|packet| packet.content);
        }
        let first = packets.front_mut()?;
        first.due += (RESEND_AFTER + 2 * self.quality.latency) << first.tries.min(MOST_DOUBLINGS);
        first.tries += 1;
        None
    }

    /// The receiver has no such connection, and says so.
    fn reset(&mut self, way: Way) {
        self.pipes.remove(&way);
        self.send(way.back(), Content::Close);
    }

    /// Breaks every connection of a machine.
    pub fn disconnect(&mut self, machine: usize) {
        self.pipes.retain(|way, _| way.from != machine && way.to != machine);
    }
}

#[derive(Clone)]
pub(super) struct Network(pub Arc<Mutex<Wires>>);

impl Network {
    pub fn new(seed: u64) -> Self {
        let (pipes, dialled, listeners, cuts, dark) = Default::default();
        let quality = Quality::FAST;
        let wires = Wires { seed, now: 0, pipes, dialled, listeners, quality, cuts, dark };
        Self(Arc::new(Mutex::new(wires)))
    }

    pub fn now(&self) -> Time {
        self.0.lock().now
    }

    /// Moves the clock on, and delivers what is due.
    pub fn advance(&self, now: Time) {
        let mut accepted = Vec::new();
        let mut wires = self.0.lock();
        wires.now = now;
        let is_due = |pipe: &Pipe| pipe.packets.front().is_some_and(|first| first.due <= now);
        for way in Vec::from_iter(wires.pipes.iter().filter(|it| is_due(it.1)).map(|it| *it.0)) {
            while let Some(content) = wires.receive(way) {
                match content {
                    Content::Open(incoming) => match wires.listeners.get(&way.to).cloned() {
                        Some((listener, life)) if life.goes_on() => {
                            wires.send(way.back(), Content::Bytes(Vec::new()));
                            accepted.push((listener, self.socket(way.back(), incoming, life)));
                        }
                        _ => wires.reset(way),
                    },
                    Content::Bytes(bytes) => {
                        if wires.pipes.get(&way).is_some_and(|it| it.reader.send(bytes).is_err()) {
                            wires.reset(way);
                        }
                    }
                    Content::Close => drop(wires.pipes.remove(&way)),
                }
            }
        }
        // A socket takes the lock when it is dropped.
        drop(wires);
        accepted.into_iter().for_each(|(listener, socket)| drop(listener.send(socket)));
    }

    pub fn listen(&self, machine: usize, life: Life) -> UnboundedReceiver<Socket> {
        let (listener, connections) = unbounded_channel();
        self.0.lock().listeners.insert(machine, (listener, life));
        connections
    }

    pub async fn connect(self, from: usize, to: usize, life: Life) -> io::Result<Socket> {
        let ((there, theirs), (here, ours)) = (unbounded_channel(), unbounded_channel());
        let way = {
            let mut wires = self.0.lock();
            let number = *wires.dialled.entry((from, to)).and_modify(|it| *it += 1).or_default();
            let way = Way { from, to, is_from_caller: true, number };
            for (way, reader) in [(way, there), (way.back(), here)] {
                wires.pipes.insert(way, Pipe { packets: VecDeque::new(), reader });
            }
            wires.send(way, Content::Open(theirs));
            way
        };
        let mut socket = self.socket(way, ours, life);
        socket.incoming.recv().await.ok_or(io::ErrorKind::ConnectionRefused)?;
        Ok(socket)
    }

    fn socket(&self, way: Way, incoming: UnboundedReceiver<Vec<u8>>, life: Life) -> Socket {
        Socket { network: self.clone(), way, incoming, unread: Vec::new(), life }
    }
}

pub(super) struct Socket {
    network: Network,
    way: Way,
    incoming: UnboundedReceiver<Vec<u8>>,
    unread: Vec<u8>,
    life: Life,
}

impl Drop for Socket {
    fn drop(&mut self) {
        let mut wires = self.network.0.lock();
        if !wires.dark.contains(&self.way.from) {
            wires.send(self.way, Content::Close);
        }
    }
}

impl Connected for Socket {
    type ConnectInfo = ();

    fn connect_info(&self) {}
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.unread.is_empty() {
            self.unread = ready!(self.incoming.poll_recv(context)).unwrap_or_default();
        }
        let count = self.unread.len().min(buffer.remaining());
        buffer.put_slice(self.unread.drain(..count).as_slice());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        // A process that dies in a write runs on to the end of the step, but is not heard.
        if self.life.goes_on() && !bytes.is_empty() {
            self.network.0.lock().send(self.way, Content::Bytes(bytes.to_vec()));
        }
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
