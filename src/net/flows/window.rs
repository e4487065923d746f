//! What the receiver of a stream has said about it.

/// RFC 7323's largest, which is assumed if the handshake was missed.
const MAX_SCALE: u8 = 14;

/// With this much unacknowledged, the window has probably moved on where the capture cannot see it.
const STALE_BYTES: u64 = 16 << 10;

/// Positions are those of the stream.
#[derive(Clone, Copy)]
pub struct Window {
    /// The latest acknowledgement, not the highest: one false number must not last.
    pub acknowledged: u64,
    /// The first position that the receiver has no room for.
    edge: u64,
    /// The most room that it has offered. While that is none, the capture's windows mean nothing.
    largest: u32,
    scale: u8,
    /// Whether the receiver's packets are in the capture.
    pub is_heard: bool,
}

impl Default for Window {
    fn default() -> Window {
        Window { acknowledged: 0, edge: 0, largest: 0, scale: MAX_SCALE, is_heard: false }
    }
}

impl Window {
    pub fn set_scale(&mut self, scale: u8) {
        self.scale = scale.min(MAX_SCALE);
    }

    /// The window of a stream that starts afresh.
    pub fn restarted(self) -> Window {
        Window { scale: self.scale, ..Window::default() }
    }

    /// Follows a stream whose first byte has moved `distance` back.
    pub fn shift(&mut self, distance: i64) {
        self.acknowledged = self.acknowledged.saturating_add_signed(distance);
        self.edge = self.edge.saturating_add_signed(distance);
    }

    /// Takes an acknowledgement, with its segment's window field. That of a SYN is not scaled.
    #[inline(always)]
    pub fn update(&mut self, acknowledged: u64, field: u16, is_scaled: bool) {
        let room = u32::from(field) << if is_scaled { self.scale } else { 0 };
        // An acknowledgement that was overtaken takes no room back.
        let least = if acknowledged < self.acknowledged { self.edge } else { 0 };
        (self.acknowledged, self.edge) = (acknowledged, least.max(acknowledged + u64::from(room)));
        self.largest = self.largest.max(room);
        self.is_heard = true;
    }

    /// The first position that the receiver would drop, in a stream that has come to `next`.
    #[inline(always)]
    pub fn limit(&self, next: u64) -> u64 {
        let is_known =
            self.is_heard & (self.largest > 0) & (next < self.acknowledged + STALE_BYTES);
        if is_known { self.edge } else { u64::MAX }
    }

    /// Whether `end` is within the [limit](Self::limit).
    #[inline(always)]
    pub fn has_room(&self, next: u64, end: u64) -> bool {
        end <= self.edge || self.limit(next) == u64::MAX
    }

    /// Whether the stream's sender, having come to `reached`, would drop a segment that acknowledges
    /// `position` as too old (RFC 5961, section 5).
    pub fn is_outdated(&self, position: i64, reached: u64) -> bool {
        self.largest > 0
            && position < self.acknowledged.min(reached) as i64 - i64::from(self.largest)
    }
}
