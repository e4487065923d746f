//! Giving up root once the interfaces are open.

use std::ffi::CString;
use std::io;

use super::LiveError;

/// Takes on the ids and groups of the user `name`, for good. Every capability goes with root.
pub fn become_user(name: &str) -> Result<(), LiveError> {
    let unknown = || LiveError::NoSuchUser(name.to_owned());
    let c_name = CString::new(name).map_err(|_| unknown())?;
    let mut strings = vec![0; 16 << 10];
    // SAFETY: zeros are a valid `passwd`, and each pointer is to something that outlives its call.
    let succeeded = unsafe {
        let (mut user, mut found): (libc::passwd, _) = (std::mem::zeroed(), std::ptr::null_mut());
        libc::getpwnam_r(
            c_name.as_ptr(),
            &mut user,
            strings.as_mut_ptr(),
            strings.len(),
            &mut found,
        );
        if found.is_null() {
            return Err(unknown());
        }
        libc::getuid() == user.pw_uid && libc::geteuid() == user.pw_uid
            || libc::initgroups(c_name.as_ptr(), user.pw_gid as _) == 0
                && libc::setgid(user.pw_gid) == 0
                && libc::setuid(user.pw_uid) == 0
    };
    if succeeded {
        return Ok(());
    }
    Err(LiveError::Privileges { cause: io::Error::last_os_error(), name: name.to_owned() })
}
