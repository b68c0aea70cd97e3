//! Every call into MPI. Requests own their buffers, which the `mpi` crate's safe interface cannot express.
//!
//! MPI's default handler ends the run on any error, so return codes are not read.
#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_void};
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Range;
use std::sync::Arc;

use mpi::environment::{Threading, Universe};
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator};

use crate::Place;

/// A communicator of all ranks. Dropping it does not finalise MPI, which would wait for the others.
pub struct World(ManuallyDrop<(SimpleCommunicator, Universe)>);

/// An operation under way, and the buffer that MPI uses until it is over. Dropping it early leaks the buffer.
struct Request<B> {
    handle: ffi::MPI_Request,
    buffer: Option<B>,
}

pub struct Sending(Request<Arc<Vec<u8>>>);

pub struct Receiving {
    request: Request<Vec<u8>>,
    length: usize,
}

// SAFETY: handles may be kept anywhere, and `Link` lets only the thread that joined use them.
unsafe impl Send for World {}
// SAFETY: as above.
unsafe impl<B: Send> Send for Request<B> {}

impl World {
    /// Starts MPI.
    pub fn join() -> Option<(Self, Place)> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Funneled)
            .expect("`Ranks::start` must be called only once");
        assert!(threading >= Threading::Funneled, "this MPI library allows no threads; use one that does");
        let all = universe.world().duplicate();
        let host = all.split_shared(all.rank());
        let [rank, size, rank_on_host, size_on_host] =
            [all.rank(), all.size(), host.rank(), host.size()].map(|number| number as usize);
        Some((Self(ManuallyDrop::new((all, universe))), Place { rank, size, rank_on_host, size_on_host }))
    }

    /// Starts to send a part of `bytes`.
    pub fn send(&self, rank: usize, tag: u8, bytes: Arc<Vec<u8>>, part: Range<usize>) -> Sending {
        let (part, all) = (&bytes[part], self.0.0.as_raw());
        let (start, count) = (part.as_ptr().cast(), c_int::try_from(part.len()).expect("pieces are small"));
        let mut handle = MaybeUninit::uninit();
        // SAFETY: the request keeps the bytes alive and unchanged until it is over. MPI writes the handle.
        let handle = unsafe {
            ffi::MPI_Isend(
                start,
                count,
                ffi::RSMPI_UINT8_T,
                rank as c_int,
                tag.into(),
                all,
                handle.as_mut_ptr(),
            );
            handle.assume_init()
        };
        Sending(Request { handle, buffer: Some(bytes) })
    }

    /// Starts to receive whatever has been announced next, and returns its sender and tag.
    pub fn accept(&self) -> Option<(usize, u8, Receiving)> {
        let (mut message, status) = self.probe()?;
        let (mut count, mut handle) = (0, MaybeUninit::uninit());
        // SAFETY: the buffer has room for the matched message, and the request keeps it until that is in.
        let request = unsafe {
            ffi::MPI_Get_count(&status, ffi::RSMPI_UINT8_T, &mut count);
            let mut bytes = Vec::<u8>::with_capacity(count as usize);
            let start = bytes.as_mut_ptr().cast();
            ffi::MPI_Imrecv(start, count, ffi::RSMPI_UINT8_T, &mut message, handle.as_mut_ptr());
            Request { handle: handle.assume_init(), buffer: Some(bytes) }
        };
        Some((
            status.MPI_SOURCE as usize,
            status.MPI_TAG as u8,
            Receiving { request, length: count as usize },
        ))
    }

    fn probe(&self) -> Option<(ffi::MPI_Message, ffi::MPI_Status)> {
        let (mut found, mut message, mut status) = (0, MaybeUninit::uninit(), MaybeUninit::zeroed());
        // SAFETY: MPI writes the message if it finds one, and a status is plain numbers.
        unsafe {
            let (source, tag, all) = (ffi::RSMPI_ANY_SOURCE, ffi::RSMPI_ANY_TAG, self.0.0.as_raw());
            ffi::MPI_Improbe(source, tag, all, &mut found, message.as_mut_ptr(), status.as_mut_ptr());
            (found != 0).then(|| (message.assume_init(), status.assume_init()))
        }
    }

    /// Finalises MPI. Collective.
    pub fn leave(self) {
        drop(ManuallyDrop::into_inner(self.0));
    }
}

impl<B> Request<B> {
    /// The buffer, as soon as MPI has done with it.
    fn release(&mut self) -> Option<B> {
        let mut over = 0;
        // SAFETY: the handle is live, or else the null request that an earlier test left.
        unsafe { ffi::MPI_Test(&mut self.handle, &mut over, ffi::RSMPI_STATUS_IGNORE) };
        self.buffer.take_if(|_| over != 0)
    }
}

impl<B> Drop for Request<B> {
    fn drop(&mut self) {
        std::mem::forget(self.buffer.take());
    }
}

impl Sending {
    /// True once, when the bytes have left.
    pub fn is_done(&mut self) -> bool {
        self.0.release().is_some()
    }
}

impl Receiving {
    /// The bytes, once they are all in.
    pub fn take(&mut self) -> Option<Vec<u8>> {
        let mut bytes = self.request.release()?;
        // SAFETY: MPI has written that many.
        unsafe { bytes.set_len(self.length) };
        Some(bytes)
    }
}

/// Ends all ranks. Merely exiting would leave the others waiting under `srun`.
pub fn abort() {
    silence_open_mpi();
    // SAFETY: MPI is running. Its libraries take this one call from any thread, since it does not return.
    unsafe { ffi::MPI_Abort(ffi::RSMPI_COMM_WORLD, 1) };
}

/// Sets the flag of `mpirun --quiet`, lest a banner bury our message. From the start, it would hide real faults.
fn silence_open_mpi() {
    unsafe extern "C" {
        fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
    }
    if cfg!(target_os = "linux") {
        // SAFETY: null searches all loaded libraries. Only Open MPI up to 4 has the symbol, always as a C bool.
        unsafe {
            let flag = dlsym(std::ptr::null_mut(), c"orte_execute_quiet".as_ptr()).cast::<bool>();
            if !flag.is_null() {
                flag.write(true);
            }
        }
    }
}
