//! One OSPF router: the layers below put together, behind the methods that callers use.

mod attach;
mod dispatch;
mod explore;
mod operate;
mod ports;
mod resets;
mod restart;
mod sessions;
mod stop;
mod turn;
mod variables;

pub use self::resets::Reset;
pub use self::turn::Router;
pub use self::variables::RouterVariables;
