//! Reserves and releases memory in every way, and checks the count.

use scanweave_scene::Size;

use super::*;

/// A look whose buffer takes 3,000 bytes for each row.
fn look_of_rows(height: u32) -> Look {
    Look {
        size: Size {
            width: 1000,
            height,
        },
        ..Look::default()
    }
}

fn try_buffer(memory: &Arc<Memory>, rows: u32) -> Option<PooledBuffer> {
    let look = look_of_rows(rows);
    let reserved = memory.try_reserve_frame(&look, buffer_bytes(&look) + 100);
    let (buffer, mut room) = reserved.unwrap()?;
    Some(PooledBuffer::new(buffer, &mut room))
}

fn spare_bytes(memory: &Memory) -> u64 {
    memory.usage.lock().spare_bytes
}

#[test]
fn reservations_and_spares_together_never_pass_the_limit() {
    const LIMIT: u64 = 40_000;
    let memory = Memory::new(Some(LIMIT));
    let mut random = fastrand::Rng::with_seed(4);
    let mut buffers = Vec::new();
    let mut files = Vec::new();

    for _ in 0..5000 {
        match random.u8(..4) {
            0 => buffers.extend(try_buffer(&memory, random.u32(1..5))),
            1 => {
                if let Some(mut room) = memory.try_reserve(9000) {
                    let mut data = Bytes::from(vec![0; random.usize(..9000)]);
                    room.attach_to(&mut data);
                    files.push(data);
                }
            }
            2 if !buffers.is_empty() => drop(buffers.swap_remove(random.usize(..buffers.len()))),
            _ => drop(files.pop()),
        }

        let in_buffers: usize = buffers.iter().map(|buffer| buffer.pixels().len()).sum();
        let in_files: usize = files.iter().map(Bytes::len).sum();
        let usage = memory.usage.lock();
        assert_eq!(usage.reserved_bytes, (in_buffers + in_files) as u64);
        assert!(usage.reserved_bytes + usage.spare_bytes <= LIMIT);
    }

    buffers.clear();
    files.clear();
    assert!(memory.try_reserve(LIMIT).is_some());
}

#[test]
fn an_estimate_that_was_too_low_keeps_others_out_until_it_ends() {
    let memory = Memory::new(Some(100));
    let mut room = memory.try_reserve(50).unwrap();

    room.correct_to(150);
    assert!(memory.try_reserve(1).is_none());
    room.correct_to(10);
    assert!(memory.try_reserve(90).is_some());
    assert!(memory.try_reserve(91).is_none());
}

#[test]
fn a_spare_buffer_serves_the_next_frame_of_its_size() {
    let memory = Memory::new(None);
    drop(try_buffer(&memory, 2));

    let _other_size = try_buffer(&memory, 1);
    assert_eq!(spare_bytes(&memory), 6000);
    let _same_size = try_buffer(&memory, 2);
    assert_eq!(spare_bytes(&memory), 0);
}

#[test]
fn frames_of_ever_new_sizes_leave_few_spares() {
    let memory = Memory::new(None);
    for rows in 10_000..10_050 {
        drop(try_buffer(&memory, rows));
    }
    assert!(spare_bytes(&memory) < 2 * MAX_UNSUITED_BYTES);
}

#[tokio::test(start_paused = true)]
async fn spare_buffers_are_freed_when_nothing_is_drawn() {
    let memory = Memory::new(None);
    let draw_twice = async {
        for _ in 0..2 {
            drop(try_buffer(&memory, 1));
            tokio::time::sleep(SPARE_LIFETIME / 2).await;
            assert_eq!(spare_bytes(&memory), 3000);
            tokio::time::sleep(SPARE_LIFETIME).await;
            assert_eq!(spare_bytes(&memory), 0);
        }
    };
    tokio::select! {
        () = draw_twice => {}
        never = memory.free_idle_buffers() => never,
    }
}
