//! The web pages, in a real browser.

mod chromium;
mod flight;
mod viewer;
