"""What launches kernels. cpu_ref says what they compute."""
