//! Random graphs keep their dependencies and conflicts, on any number of threads.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use apus_tasks::{Profile, Task, TaskId, run};

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

fn flags(count: usize) -> Vec<AtomicBool> {
    (0..count).map(|_| AtomicBool::new(false)).collect()
}

#[test]
fn dependencies_and_conflicts_hold_in_random_graphs() {
    for (seed, threads) in (1..13u64).zip([1, 2, 5].into_iter().cycle()) {
        let mut state = seed;
        let mut below = move |limit: usize| {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (state >> 33) as usize % limit
        };
        let (done, busy) = (&flags(400), &flags(6));
        let outcome = on_threads(threads, || {
            run(&Profile::new(false), |graph| {
                let mut ids: Vec<TaskId> = Vec::new();
                for task in 0..done.len() {
                    let earlier: Vec<_> = (0..below(4).min(task)).map(|_| below(task)).collect();
                    let resources: Vec<_> = (0..busy.len()).filter(|_| below(4) == 0).collect();
                    let (after, locked): (Vec<_>, _) =
                        (earlier.iter().map(|&k| ids[k]).collect(), resources.clone());
                    ids.push(graph.add(Task::new("work").after(&after).locking(&resources), move || {
                        let in_order = earlier.iter().all(|&k| done[k].load(SeqCst));
                        let alone = locked.iter().all(|&k| !busy[k].swap(true, SeqCst));
                        std::thread::yield_now();
                        locked.iter().for_each(|&k| busy[k].store(false, SeqCst));
                        if in_order && alone && !done[task].swap(true, SeqCst) { Ok(()) } else { Err(task) }
                    }));
                    if below(50) == 0 {
                        graph.wait(&ids[task..])?;
                        assert!(done[task].load(SeqCst));
                    }
                }
                Ok(())
            })
        });
        assert_eq!(outcome, Ok(()));
        assert!(done.iter().all(|flag| flag.load(SeqCst)));
    }
}

#[test]
fn a_failure_cancels_dependants_and_the_earliest_is_reported() {
    let ran = &AtomicBool::new(false);
    let outcome = on_threads(2, || {
        run(&Profile::new(false), |graph| {
            let failed: Vec<_> = (0..20).map(|k| graph.add(Task::new("fail"), move || Err(k))).collect();
            let all = graph.join("all", &failed);
            let later = graph.add(Task::new("later").after(&[all]), || {
                ran.store(true, SeqCst);
                Ok(())
            });
            graph.wait(&[later])
        })
    });
    assert_eq!((outcome, ran.load(SeqCst)), (Err(0), false));
}

#[test]
fn a_panic_reaches_the_caller_instead_of_hanging_it() {
    let attempt = || {
        on_threads(2, || {
            run::<(), _>(&Profile::new(false), |graph| {
                graph.wait(&[graph.add(Task::new("panic"), || panic!())])
            })
        })
    };
    assert!(std::panic::catch_unwind(attempt).is_err());
}

#[test]
fn a_gated_task_waits_for_its_signal_and_is_profiled() {
    let (polls, seen) = (&AtomicUsize::new(0), &AtomicUsize::new(0));
    on_threads(2, || {
        let profile = Profile::new(true);
        let outcome = run::<(), _>(&profile, |graph| {
            let gated = graph.add_gated(Task::new("receive"), || {
                seen.store(polls.load(SeqCst), SeqCst);
                Ok(())
            });
            let user = graph.add(Task::new("use").after(&[gated]), || Ok(()));
            graph.wait_polling(&[user], || {
                if polls.fetch_add(1, SeqCst) == 99 {
                    graph.signal(gated);
                }
            })
        });
        assert!(outcome.is_ok() && seen.load(SeqCst) >= 100);
        assert_eq!(profile.edges(), [("receive", "use")]);
        assert_eq!((profile.take_spans().len(), profile.totals().len()), (2, 2));
    });
}
