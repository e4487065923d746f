//! Gives the records of an FTP transfer the id of its control connection.
//!
//! The two flows may belong to different workers. Both workers know the frame that announced the
//! transfer, so the flows are joined by that, once their events are in packet order.

use lru::LruCache;

use super::event::Header;

/// A transfer keeps its parent while fewer than this many others are announced.
const LIMIT: usize = 1 << 16;

/// The ids of control connections, by the frames of their announcements.
pub struct Parents(LruCache<u64, u64>);

impl Parents {
    pub fn new() -> Parents {
        Parents(LruCache::unbounded())
    }

    pub fn note(&mut self, announcement: &Header) {
        if let Some(flow) = announcement.flow {
            self.0.put(announcement.frame, flow.id);
        }
        if self.0.len() > LIMIT {
            self.0.pop_lru();
        }
    }

    #[inline]
    pub fn fill_in(&mut self, header: &mut Header) {
        let frame = header.session.announced_in;
        header.parent_id = frame.and_then(|frame| self.0.get(&frame.get()).copied());
    }
}
