//! A row of the table: our code and a peer, doing the same work on the same data.

/// Which side of a case to run.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Ours,
    Peer,
    /// The second peer, if the case has one.
    Rival,
}

pub type Pair = Box<dyn FnMut(Side)>;

pub struct Case {
    pub name: String,
    pub peer: &'static str,
    /// A second peer. The faster of the two counts.
    pub rival: Option<&'static str>,
    /// Whether the first peer runs.
    pub has_peer: bool,
    /// The size of rayon's pool.
    pub threads: usize,
    prepare: Box<dyn Fn() -> Pair + Sync>,
}

impl Case {
    pub fn new(
        name: impl Into<String>,
        peer: &'static str,
        prepare: impl Fn() -> Pair + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), peer, rival: None, has_peer: true, threads: 1, prepare: Box::new(prepare) }
    }

    pub fn on(self, threads: usize) -> Self {
        let name = if threads == 1 { self.name } else { format!("{}, {threads} threads", self.name) };
        Self { name, threads, ..self }
    }

    /// Our side first, and then each peer, with their names.
    pub fn sides(&self) -> Vec<(Side, &'static str)> {
        let peers =
            [self.has_peer.then_some((Side::Peer, self.peer)), self.rival.map(|name| (Side::Rival, name))];
        [(Side::Ours, "ours")].into_iter().chain(peers.into_iter().flatten()).collect()
    }

    /// Makes the data, and calls `measure` with the pair on a pool of the right size.
    pub fn with_pair<R: Send>(&self, measure: impl FnOnce(Pair) -> R + Send) -> R {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads).build().unwrap();
        pool.install(|| measure((self.prepare)()))
    }
}
