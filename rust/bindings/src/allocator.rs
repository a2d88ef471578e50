//! The system allocator, asking Linux for huge pages behind large blocks, as NumPy does.
//!
//! The first touch of each 4 KiB page is a fault, and for a column of a million events those
//! faults cost several times as much as copying it.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE: usize = 2 << 20;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// Advises the kernel on the whole huge pages within a block, and passes the block on.
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= HUGE_PAGE && !block.is_null() {
        let lead = block.addr().next_multiple_of(HUGE_PAGE) - block.addr();
        let length = (size - lead) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies within the block, and the advice changes no contents. If the
        // kernel declines it, the block simply keeps small pages.
        unsafe { libc::madvise(block.add(lead).cast(), length, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: each call goes to the system allocator with its arguments and its result unchanged.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    // No advice here: zeroed blocks are often left untouched, and then take no memory.
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
