//! What test runners tell a process through its environment.

/// The test that this process is running now.
#[cold]
pub fn current_test() -> Option<String> {
    let variable = |name| {
        let value = std::env::var_os(name).filter(|value| !value.is_empty())?;
        Some(crate::text::of_bytes(value.as_encoded_bytes()))
    };
    // pytest adds the phase, which is worth knowing only if it is not the test itself.
    let of_pytest = variable("PYTEST_CURRENT_TEST").map(|test| test.strip_suffix(" (call)").unwrap_or(&test).into());
    of_pytest.or_else(|| {
        let test = variable("NEXTEST_TEST_NAME")?;
        Some(variable("NEXTEST_BINARY_ID").map_or(test.clone(), |binary| format!("{binary} {test}")))
    })
}
